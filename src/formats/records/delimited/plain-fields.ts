import { viewOf } from '../../../bytes.ts';
import type { BytesColumn } from '../../../columns/column.ts';
import type { DelimitedFormat } from '../../../config/format.ts';
import { plainNumber } from '../json/plain-values.ts';
import type { ValueWriter } from '../values/writer.ts';
import type { FieldSplitter } from './field-splitter.ts';

const EACH_BYTE = 0x0101_0101;
const HIGH_BITS = 0x8080_8080 | 0;

/**
 * Shortcuts for the fields that nearly all records consist of: they are found and written in one pass. For any other
 * field they do nothing, and the general code alone decides what it means.
 */
export class PlainFields {
  #bytes: Buffer = Buffer.alloc(0);
  #view: DataView = viewOf(this.#bytes);
  readonly #delimiter: number;
  readonly #quote: number;
  readonly #escape: number;
  /** The first byte of the NULL marker. */
  readonly #nullLead: number;
  readonly #hasDecimalComma: boolean;

  /** Only with a delimiter that is no part of a number or a time. */
  static suit({ delimiter, trim }: DelimitedFormat): boolean {
    return !trim && [',', ';', '|', '\t', '\u0001'].includes(delimiter);
  }

  constructor(format: DelimitedFormat, splitter: FieldSplitter) {
    this.#delimiter = splitter.delimiter[0];
    this.#quote = splitter.quote;
    this.#escape = splitter.escape < 0 ? this.#delimiter : splitter.escape;
    this.#nullLead = Buffer.from(format.nullValue)[0] ?? -1;
    this.#hasDecimalComma = format.decimal === ',';
  }

  open(bytes: Buffer): void {
    if (bytes === this.#bytes) return;
    this.#bytes = bytes;
    this.#view = viewOf(bytes);
  }

  /** Appends the field at `start` and returns where it ends, or returns -1. */
  write(writer: ValueWriter, start: number, end: number): number {
    const bytes = this.#bytes;
    const first = bytes[start];
    if (start === end || first === this.#delimiter || first === this.#quote || first === this.#nullLead) return -1;
    if (writer.hasRules) return -1;
    if (writer.kind === 'string') return this.#text(writer.column as BytesColumn, start, end);
    const { times } = writer;
    if (times) {
      const stop = times.takesIso ? times.moment.scanIso(bytes, start, end) : -1;
      return this.#endsField(stop, end) && writer.moment(times.moment) === undefined ? stop : -1;
    }
    const stop = this.#hasDecimalComma ? -1 : plainNumber(writer, bytes, start, end);
    if (stop < 0 || this.#endsField(stop, end)) return stop;
    writer.column.truncate(writer.column.length - 1);
    return -1;
  }

  #endsField(at: number, end: number): boolean {
    return at === end || (at >= 0 && this.#bytes[at] === this.#delimiter);
  }

  /** ASCII without escapes, four bytes at a time. */
  #text(column: BytesColumn, start: number, end: number): number {
    const bytes = this.#bytes;
    const view = this.#view;
    const output = column.view;
    const delimiters = Math.imul(this.#delimiter, EACH_BYTE);
    const escapes = Math.imul(this.#escape, EACH_BYTE);
    const shift = column.end - start;
    // Where the column must grow first, the general code takes over.
    const limit = Math.min(end, column.capacity - shift);
    let at = start;
    for (; at + 4 <= limit; at += 4) {
      const word = view.getInt32(at, true);
      output.setInt32(at + shift, word, true);
      const unusual = (word | ((word ^ delimiters) - EACH_BYTE) | ((word ^ escapes) - EACH_BYTE)) & HIGH_BITS;
      if (unusual === 0) continue;
      at += (31 - Math.clz32(unusual & -unusual)) >> 3;
      return this.#closed(column, at, shift, end);
    }
    for (; at < limit && bytes[at] < 0x80 && bytes[at] !== this.#delimiter && bytes[at] !== this.#escape; at++) {
      output.setUint8(at + shift, bytes[at]);
    }
    return this.#closed(column, at, shift, end);
  }

  #closed(column: BytesColumn, at: number, shift: number, end: number): number {
    if (!this.#endsField(at, end)) return -1;
    column.close(at + shift);
    return at;
  }
}
