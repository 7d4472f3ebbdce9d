import { configError } from '../../errors.ts';

/** Turns bytes into text. Both calls give undefined for bytes that mean nothing in the encoding. */
export interface Transcoder {
  whole(bytes: Buffer): string | undefined;
  /** For a stream: a character may span two calls. The last call has no bytes. */
  next(bytes?: Buffer): string | undefined;
}

const LONE_SURROGATE = /\p{Surrogate}/u;
const REPLACED = /[\ufffd\p{Surrogate}]/u;
const HALF_A_PAIR = /[\ud800-\udbff]$/;

export function isUtf8Name(encoding: string): boolean {
  return /^utf[-_]?8(?:[-_]?(?:sig|bom))?$/i.test(encoding);
}

export async function openTranscoder(encoding: string, setting: string): Promise<Transcoder> {
  // Not TextDecoder: it lacks the DOS code pages, and Node 20 reads windows-1252 as Latin-1.
  const { default: iconv } = await import('iconv-lite');
  if (/^(?:base64|hex)$/i.test(encoding) || !iconv.encodingExists(encoding)) {
    throw configError(
      `${JSON.stringify(encoding)} is not a known encoding.`,
      `Give ${setting} a name such as utf-8, utf-16le, windows-1252 or shift_jis.`,
    );
  }
  const unitBytes = Number(/^utf[-_]?(16|32)/i.exec(encoding)?.[1] ?? 8) / 8;
  const damage = unitBytes > 1 ? LONE_SURROGATE : REPLACED;
  const checked = (text: string): string | undefined => (damage.test(text) ? undefined : text);
  const stream = iconv.getDecoder(encoding);
  let held = '';
  let streamed = 0;
  return {
    whole: (bytes) => (bytes.length % unitBytes === 0 ? checked(iconv.decode(bytes, encoding)) : undefined),
    next(bytes) {
      if (bytes === undefined) return streamed % unitBytes === 0 ? checked(held + (stream.end() ?? '')) : undefined;
      streamed += bytes.length;
      const text = held + stream.write(bytes);
      held = HALF_A_PAIR.test(text.slice(-1)) ? text.slice(-1) : '';
      return checked(text.slice(0, text.length - held.length));
    },
  };
}
