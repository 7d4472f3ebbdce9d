import { unescape as unescapeText } from 'node:querystring';

export const WEBHDFS_ROOT = '/webhdfs/v1';

/** A server that decodes paths twice, as Hadoop 3.1.2 and 3.2.0 do, fails on this one and names its URLDecoder. */
export const UNDECODABLE_PATH = '/_hivestream%';

export function changesIfDecodedAgain(path: string): boolean {
  return /[%+]/.test(path);
}

export function encodePath(path: string, isDecodedTwice: boolean): string {
  const encoded = path.split('/').map(encodeURIComponent).join('/');
  return isDecodedTwice ? encoded.replace(/%2[5B]/g, encodeURIComponent) : encoded;
}

/**
 * A NameNode's redirect composes accents, and does not allow for a DataNode that decodes twice.
 * A gateway may redirect to quite another path, which is left as it is.
 */
export function respell(redirect: URL, path: string, isDecodedTwice: boolean): void {
  const isSamePath = unescapeText(redirect.pathname).normalize() === (WEBHDFS_ROOT + path).normalize();
  if (isSamePath) redirect.pathname = WEBHDFS_ROOT + encodePath(path, isDecodedTwice);
}
