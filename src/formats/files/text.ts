import { isUtf8 } from 'node:buffer';
import { ByteStream, PIECE_BYTES } from '../byte-stream.ts';
import { isUtf8Name, openTranscoder } from '../records/encodings.ts';
import type { Reading } from './options.ts';
import { endsLine, type Records } from './splitter.ts';

const BYTE_ORDER_MARKS = [
  ['\xef\xbb\xbf', 'utf-8'],
  ['\xff\xfe\0\0', 'utf-32le'],
  ['\0\0\xfe\xff', 'utf-32be'],
  ['\xff\xfe', 'utf-16le'],
  ['\xfe\xff', 'utf-16be'],
] as const;

/** The same text in UTF-8, without a byte-order mark. A mark outranks the stated encoding. */
export async function asUtf8(bytes: ByteStream, reading: Reading): Promise<ByteStream> {
  const head = await bytes.peek(256);
  const [mark = '', marked] = BYTE_ORDER_MARKS.find(([each]) => head.toString('latin1', 0, each.length) === each) ?? [];
  await bytes.take(mark.length);
  const encoding = marked ?? reading.options.encoding ?? unmarkedUtf16(head) ?? 'utf-8';
  if (isUtf8Name(encoding)) return bytes;

  const transcoder = await openTranscoder(encoding, reading.spell('encoding'));
  function converted(chunk?: Buffer): Buffer {
    const text = transcoder.next(chunk);
    if (text !== undefined) return Buffer.from(text);
    const fix = `Check that it is whole, or name its real encoding with ${reading.spell('encoding')}.`;
    throw reading.error('INPUT_ENCODING', undefined, `has bytes that are not ${encoding}`, fix);
  }
  async function* chunks(): AsyncGenerator<Buffer> {
    for await (const chunk of bytes) yield converted(chunk);
    yield converted();
  }
  return new ByteStream(chunks());
}

/** In UTF-16 every other byte of Latin text is zero; other text has no zeros at all. */
function unmarkedUtf16(head: Buffer): string | undefined {
  const zeros = [0, 0];
  for (const [at, byte] of head.entries()) if (byte === 0) zeros[at % 2]++;
  if (Math.max(...zeros) * 6 <= head.length || Math.min(...zeros) * 8 > head.length) return undefined;
  return zeros[1] > zeros[0] ? 'utf-16le' : 'utf-16be';
}

export async function skipLines(text: ByteStream, count: number): Promise<void> {
  for (let left = count; left > 0; ) {
    const bytes = await text.peek(PIECE_BYTES + 1);
    if (bytes.length === 0) return;
    let at = 0;
    while (left > 0 && at < Math.min(bytes.length, PIECE_BYTES)) if (endsLine(bytes, at++)) left--;
    await text.take(at);
  }
}

/** Code pages cannot be told apart by their bytes, so text that is not UTF-8 needs its encoding stated. */
export function requireUtf8({ bytes, bounds, lines }: Records, reading: Reading): void {
  if (isUtf8(bytes.subarray(bounds[0], bounds.at(-1)))) return;
  const bad = lines.findIndex((_, index) => !isUtf8(bytes.subarray(bounds[index * 2], bounds[index * 2 + 1])));
  if (bad < 0) return;
  const fix = `Name its encoding with ${reading.spell('encoding')}: Excel in Western countries saves windows-1252.`;
  throw reading.error('INPUT_ENCODING', lines[bad], 'is not UTF-8', fix);
}
