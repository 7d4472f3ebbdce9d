import { asBuffer } from '../../bytes.ts';
import { ByteWriter } from '../byte-writer.ts';
import type { RecordCursor } from '../record.ts';

/** Reads a record's headers from Kafka's encoding: a count, then each name and value after its length. */
export function readHeaders(bytes: Uint8Array): [name: string, value: Uint8Array | undefined][] {
  const buffer = asBuffer(bytes);
  let at = 0;

  function zigzagVarint(): number {
    let value = 0;
    for (let shift = 0; at < buffer.length && shift < 35; shift += 7) {
      const byte = buffer[at++];
      value |= (byte & 0x7f) << shift;
      if (byte < 0x80) break;
    }
    return (value >>> 1) ^ -(value & 1);
  }
  function lengthAndBytes(): Buffer | undefined {
    const length = zigzagVarint();
    if (length < 0) return undefined;
    at += length;
    return buffer.subarray(at - length, at);
  }

  const headers: [string, Uint8Array | undefined][] = [];
  for (let count = zigzagVarint(); count > 0 && at < buffer.length; count--) {
    headers.push([lengthAndBytes()?.toString() ?? '', lengthAndBytes()]);
  }
  return headers;
}

export function headersOf({ bytes, headersStart, headersEnd }: RecordCursor): ReturnType<typeof readHeaders> {
  return readHeaders(bytes.subarray(headersStart, headersEnd));
}

/** Of several headers with one name, Kafka's own clients take the last. */
export function headerOf(record: RecordCursor, wanted: string): Uint8Array | undefined {
  return headersOf(record).findLast(([name]) => name === wanted)?.[1];
}

export function writeHeaders(headers: readonly (readonly [name: string, value: string | Uint8Array])[]): Buffer {
  const writer = new ByteWriter();
  writer.zigzag(headers.length);
  for (const bytes of headers.flat().map((text) => Buffer.from(text))) {
    writer.zigzag(bytes.length);
    writer.append(bytes);
  }
  return writer.contents();
}
