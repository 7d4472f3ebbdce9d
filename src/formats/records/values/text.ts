import type { BytesColumn } from '../../../columns/column.ts';
import { type Fault, fault } from '../rejections.ts';

const SPACE = 0x20;
const NOT_BASE64 = fault('INVALID_VALUE', 'is not base64.');
const BASE64 = /^[\w+/-]*$/;

const TRUTHS: ReadonlyMap<string, boolean> = new Map([
  ...['true', 't', 'yes', 'y', 'on', '1'].map((word): [string, boolean] => [word, true]),
  ...['false', 'f', 'no', 'n', 'off', '0'].map((word): [string, boolean] => [word, false]),
]);

export function afterByteOrderMark(bytes: Uint8Array, start: number, end: number): number {
  const marked = end - start >= 3 && bytes[start] === 0xef && bytes[start + 1] === 0xbb && bytes[start + 2] === 0xbf;
  return marked ? start + 3 : start;
}

function isBlank(byte: number): boolean {
  return byte <= SPACE && (byte === SPACE || byte === 0x09 || byte === 0x0a || byte === 0x0d);
}

export function trimmedStart(bytes: Uint8Array, start: number, end: number): number {
  let at = start;
  while (at < end && isBlank(bytes[at])) at++;
  return at;
}

export function trimmedEnd(bytes: Uint8Array, start: number, end: number): number {
  let at = end;
  while (at > start && isBlank(bytes[at - 1])) at--;
  return at;
}

/** Whether the bytes spell a word of lower-case ASCII letters, in any letter case. */
export function spells(word: string, bytes: Uint8Array, start: number, end: number): boolean {
  if (end - start !== word.length) return false;
  for (let i = 0; i < word.length; i++) if ((bytes[start + i] | 0x20) !== word.charCodeAt(i)) return false;
  return true;
}

export function truthOf(bytes: Buffer, start: number, end: number): boolean | undefined {
  if (spells('true', bytes, start, end)) return true;
  if (spells('false', bytes, start, end)) return false;
  return end - start <= 3 ? TRUTHS.get(bytes.toString('latin1', start, end).toLowerCase()) : undefined;
}

/** CHAR and VARCHAR, whose lengths Hive counts in code points. */
export function appendBoundedText(column: BytesColumn, bytes: Buffer, start: number, end: number): Fault | undefined {
  const { kind, length } = column.type as { kind: 'char' | 'varchar'; length: number };
  let last = end;
  if (kind === 'char') while (last > start && bytes[last - 1] === SPACE) last--;
  if (last - start > length) {
    let characters = 0;
    for (let at = start; at < last; at++) if ((bytes[at] & 0xc0) !== 0x80) characters++;
    if (characters > length) return fault('TOO_LONG', `is too long for ${kind}(${length}): ${characters} characters.`);
  }
  column.append(bytes, start, last);
  return undefined;
}

/** Takes the standard and the URL alphabet, with or without padding and MIME's line breaks. */
export function appendBase64(column: BytesColumn, bytes: Buffer, start: number, end: number): Fault | undefined {
  const padded = bytes.toString('latin1', start, end).replace(/\r?\n/g, '');
  const padding = padded.endsWith('==') ? 2 : Number(padded.endsWith('='));
  const digits = padded.slice(0, padded.length - padding);
  // Node would skip whatever it does not understand.
  if (!BASE64.test(digits) || digits.length % 4 === 1 || (padding > 0 && padded.length % 4 !== 0)) return NOT_BASE64;
  column.reserveBytes(digits.length);
  column.close(column.end + column.data.write(digits, column.end, 'base64'));
  return undefined;
}
