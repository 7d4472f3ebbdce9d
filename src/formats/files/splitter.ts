import { type ByteStream, joined } from '../byte-stream.ts';
import type { Reading } from './options.ts';
import type { Piece } from './types.ts';

/** A piece before its format and the file's progress are added. */
export type Records = Pick<Piece, 'bytes' | 'bounds' | 'lines'>;

export class RecordList {
  count = 0;
  #bounds = new Uint32Array(512);
  #lines = new Float64Array(256);

  add(start: number, end: number, line: number): void {
    if (this.count === this.#lines.length) this.#grow();
    this.#bounds[this.count * 2] = start;
    this.#bounds[this.count * 2 + 1] = end;
    this.#lines[this.count++] = line;
  }

  /** Hands over the records so far, and starts again. */
  take(bytes: Uint8Array): Records {
    const records = { bytes, bounds: this.#bounds.slice(0, this.count * 2), lines: this.#lines.slice(0, this.count) };
    this.count = 0;
    return records;
  }

  #grow(): void {
    const bounds = new Uint32Array(this.count * 4);
    const lines = new Float64Array(this.count * 2);
    bounds.set(this.#bounds);
    lines.set(this.#lines);
    this.#bounds = bounds;
    this.#lines = lines;
  }
}

/** Finds where records start and end in UTF-8 text. */
export interface Splitter {
  /** The line of the first byte that has not been used. */
  readonly line: number;
  /** What may have gone wrong when a record does not end. */
  readonly endlessHint: string;
  /** Adds the whole records, and returns how many bytes it used. The rest comes again, with more after it. */
  split(bytes: Buffer, isLast: boolean, records: RecordList): number;
}

export async function* splitText(text: ByteStream, splitter: Splitter, reading: Reading): AsyncGenerator<Records> {
  const records = new RecordList();
  // A request is in memory already, and is split where it lies.
  let rest: Buffer = reading.isRequest ? await text.take(Infinity) : Buffer.alloc(0);
  for await (const chunk of text) {
    const bytes = joined([rest, chunk]);
    rest = joined([bytes.subarray(splitter.split(bytes, false, records))]);
    if (records.count > 0) yield records.take(bytes);
    if (rest.length > reading.maxRecordBytes) throw reading.recordTooLarge(splitter.line, splitter.endlessHint);
  }
  splitter.split(rest, true, records);
  if (records.count > 0) yield records.take(rest);
}

export const LINE_FEED = 10;
export const CARRIAGE_RETURN = 13;
export const SPACE = 32;

/** Whether the byte ends a line. Of CR LF, only the second does. */
export function endsLine(bytes: Uint8Array, at: number): boolean {
  return bytes[at] === LINE_FEED || (bytes[at] === CARRIAGE_RETURN && bytes[at + 1] !== LINE_FEED);
}

/** One record a line, whichever way lines end. Blank lines are passed over. */
export class LineSplitter implements Splitter {
  readonly endlessHint = 'Put each record on a line of its own.';
  line: number;

  constructor(firstLine: number) {
    this.line = firstLine;
  }

  split(bytes: Buffer, isLast: boolean, records: RecordList): number {
    // Each kind of line end is searched for natively, and only again once it has been passed.
    const find = (byte: number, from: number): number => {
      const at = bytes.indexOf(byte, from);
      return at < 0 ? bytes.length : at;
    };
    let feed = -1;
    let carriage = -1;
    let start = 0;
    while (start < bytes.length) {
      if (feed < start) feed = find(LINE_FEED, start);
      if (carriage < start) carriage = find(CARRIAGE_RETURN, start);
      const end = Math.min(feed, carriage);
      if (!isLast && feed === bytes.length && end >= bytes.length - 1) break;
      let first = start;
      while (first < end && bytes[first] <= SPACE) first++;
      if (first < end) records.add(start, end, this.line);
      this.line++;
      start = feed === end + 1 ? feed + 1 : end + 1;
    }
    return Math.min(start, bytes.length);
  }
}
