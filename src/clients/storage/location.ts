import { HivestreamError } from '../../errors.ts';

/** A Hadoop path in its parts. Nothing in it is URL-encoded. */
export interface Location {
  /** In lower case; `file` for a bare path. */
  readonly scheme: string;
  /** A host and port, a nameservice or a bucket; may be empty. */
  readonly authority: string;
  /** Starts with a slash, and has no doubled or trailing ones. */
  readonly path: string;
}

export function parseLocation(text: string): Location {
  const match = /^(?:([a-z][a-z0-9+.-]*):(?:\/\/([^/]*))?)?(\/.*)?$/is.exec(text);
  if (match === null || text === '' || text.includes('\0')) {
    throw new HivestreamError('STORAGE_UNSUPPORTED', `${JSON.stringify(text)} is not an absolute location.`, {
      fix: 'Write it as /path, hdfs://host/path or s3a://bucket/path.',
    });
  }
  const [, scheme = 'file', authority = '', path = ''] = match;
  if (/:.*@/s.test(authority)) {
    throw new HivestreamError('STORAGE_UNSUPPORTED', `A ${scheme}:// location has credentials in it.`, {
      fix: 'Take them out of the location, and give them in `storage`.',
    });
  }
  return { scheme: scheme.toLowerCase(), authority, path: `/${path.split('/').filter(Boolean).join('/')}` };
}

/** The rest of the location's path if it lies in `folder`, else undefined. */
export function pathWithin(folder: Location, location: Location): string | undefined {
  if (folder.scheme !== location.scheme || folder.authority !== location.authority) return undefined;
  const prefix = folder.path === '/' ? '' : folder.path;
  return `${location.path}/`.startsWith(`${prefix}/`) ? location.path.slice(prefix.length) : undefined;
}
