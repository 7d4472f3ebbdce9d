import type { DelimitedFormat } from '../../../config/format.ts';
import { quoteOf } from '../../../config/format-facts.ts';
import { Rejection } from '../../record.ts';

export type Dialect = Pick<DelimitedFormat, 'delimiter' | 'quote' | 'escape' | 'trim'>;

export const QUOTED = 1;
/** The field holds an escape or a doubled quote, so its bytes are not yet its text. */
export const ESCAPED = 2;

const SPACE = 0x20;
const NONE = -1;
const ESCAPED_LETTERS: Readonly<Record<number, number>> = { 110: 10, 114: 13, 116: 9 };

const UNCLOSED_QUOTE = new Rejection(
  'MALFORMED_RECORD',
  'A quoted field has no closing quote. If quotes are ordinary text here, turn `quote` off (--quote none).',
);
const TEXT_AFTER_QUOTE = new Rejection(
  'MALFORMED_RECORD',
  'A quoted field goes on after its closing quote. If quotes inside fields are not doubled but written \\", ' +
    'set `escape` (--escape); if they are ordinary text, turn `quote` off (--quote none).',
);
const DANGLING_ESCAPE = new Rejection('MALFORMED_RECORD', 'The record ends in an escape character.');

export function bytesAt(bytes: Uint8Array, at: number, end: number, wanted: Uint8Array): boolean {
  if (at + wanted.length > end) return false;
  for (let i = 0; i < wanted.length; i++) if (bytes[at + i] !== wanted[i]) return false;
  return true;
}

/** Finds the fields of one record of UTF-8 text, without copying them. */
export class FieldSplitter {
  /** Of the field that `next` found. Quotes around it are left out. */
  first = 0;
  last = 0;
  flags = 0;
  isAscii = true;
  /** Of the record that `split` took apart. */
  count = 0;
  /** Holds the result of `unescape`. */
  scratch: Buffer = Buffer.alloc(256);
  readonly delimiter: Buffer;
  readonly quote: number;
  readonly escape: number;
  readonly trims: boolean;
  /** The start, the end and the flags of each field, in turn. */
  readonly #spans: number[] = [];

  constructor(dialect: Dialect) {
    this.delimiter = Buffer.from(dialect.delimiter);
    this.quote = quoteOf(dialect)?.charCodeAt(0) ?? NONE;
    this.escape = dialect.escape?.charCodeAt(0) ?? NONE;
    this.trims = dialect.trim && this.delimiter[0] !== SPACE;
  }

  /** Finds the field at `start`, and returns where its delimiter is, or `end`. */
  next(bytes: Buffer, start: number, end: number): number | Rejection {
    const at = this.#afterPadding(bytes, start, end);
    return at < end && bytes[at] === this.quote ? this.#quoted(bytes, at + 1, end) : this.#bare(bytes, at, end);
  }

  split(bytes: Buffer, start: number, end: number): Rejection | undefined {
    this.count = 0;
    for (let at = start; at <= end; this.count++) {
      const stop = this.next(bytes, at, end);
      if (typeof stop !== 'number') return stop;
      this.#spans[this.count * 3] = this.first;
      this.#spans[this.count * 3 + 1] = this.last;
      this.#spans[this.count * 3 + 2] = this.flags;
      at = stop + this.delimiter.length;
    }
    return undefined;
  }

  /** Writes the text of a field, or of a part of one, to `scratch`, and returns its length. */
  unescape(bytes: Buffer, start: number, end: number, flags: number): number {
    if (this.scratch.length < end - start) this.scratch = Buffer.allocUnsafeSlow((end - start) * 2);
    const { scratch, escape: escapeByte } = this;
    const quote = flags & QUOTED ? this.quote : NONE;
    let length = 0;
    for (let at = start; at < end; at++) {
      const byte = bytes[at];
      if (byte === escapeByte) scratch[length++] = ESCAPED_LETTERS[bytes[++at]] ?? bytes[at];
      else scratch[length++] = byte === quote ? bytes[++at] : byte;
    }
    return length;
  }

  isEmpty(field: number): boolean {
    return this.#spans[field * 3] === this.#spans[field * 3 + 1];
  }

  isQuoted(field: number): boolean {
    return (this.#spans[field * 3 + 2] & QUOTED) !== 0;
  }

  textOf(bytes: Buffer, field: number): string {
    const [start, end, flags] = this.#spans.slice(field * 3, field * 3 + 3);
    const length = this.unescape(bytes, start, end, flags);
    return this.scratch.toString('utf8', 0, length);
  }

  #afterPadding(bytes: Buffer, start: number, end: number): number {
    let at = start;
    if (this.trims) while (at < end && bytes[at] === SPACE) at++;
    return at;
  }

  #quoted(bytes: Buffer, first: number, end: number): number | Rejection {
    const { quote, escape: escapeByte } = this;
    let flags = QUOTED;
    let bits = 0;
    let at = first;
    for (; ; at++) {
      if (at >= end) return UNCLOSED_QUOTE;
      const byte = bytes[at];
      bits |= byte;
      if (byte !== quote && byte !== escapeByte) continue;
      if (byte === quote && (at + 1 === end || bytes[at + 1] !== quote)) break;
      flags |= ESCAPED;
      bits |= bytes[++at];
    }
    this.#found(first, at, flags, bits);
    at = this.#afterPadding(bytes, at + 1, end);
    return at === end || bytesAt(bytes, at, end, this.delimiter) ? at : TEXT_AFTER_QUOTE;
  }

  #bare(bytes: Buffer, first: number, end: number): number | Rejection {
    const { delimiter, escape: escapeByte } = this;
    const lead = delimiter[0];
    let escapedEnd = first;
    let bits = 0;
    let at = first;
    for (; at < end; at++) {
      const byte = bytes[at];
      if (byte === lead && bytesAt(bytes, at, end, delimiter)) break;
      bits |= byte;
      if (byte !== escapeByte) continue;
      if (++at === end) return DANGLING_ESCAPE;
      bits |= bytes[at];
      escapedEnd = at + 1;
    }
    let last = at;
    if (this.trims) while (last > escapedEnd && bytes[last - 1] === SPACE) last--;
    this.#found(first, last, escapedEnd > first ? ESCAPED : 0, bits);
    return at;
  }

  #found(first: number, last: number, flags: number, bits: number): void {
    this.first = first;
    this.last = last;
    this.flags = flags;
    this.isAscii = bits < 0x80;
  }
}
