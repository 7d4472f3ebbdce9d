import type { StructColumn } from '../../../columns/column.ts';
import type { DelimitedFormat } from '../../../config/format.ts';
import type { Rejection } from '../../record.ts';
import { reject, shown, shownText, within } from '../rejections.ts';
import type { ValueWriter } from '../values/writer.ts';
import { bytesAt, ESCAPED, type FieldSplitter, QUOTED } from './field-splitter.ts';
import { type DecimalMark, plainDigits } from './numbers.ts';

/** Hive's separators for what is nested deeper than a collection's items and a map's keys. */
const DEEPER_SEPARATORS = [4, 5, 6, 7, 8, 11, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 28, 29, 30, 31];
const TOO_DEEP = reject('NESTED_TOO_DEEP', 'the type is nested too deeply for delimiters. Send it as JSON text.');
const MAY_MEAN_NULL = /^(?:null|nil|none|nan|#?n\/?a|-+|\?)$/i;
const COMMA = 0x2c;
const POINT = 0x2e;

const pointed = Buffer.alloc(64);

/** Writes the value of a delimited field, which may hold escapes, a local number, or Hive's nested text. */
export class DelimitedValues {
  readonly #splitter: FieldSplitter;
  readonly #nullValue: Buffer;
  readonly #separators: readonly Buffer[];
  readonly #decimal: DecimalMark | undefined;
  /** Of the field being written. */
  #bytes: Buffer = Buffer.alloc(0);
  #flags = 0;

  constructor(format: DelimitedFormat, splitter: FieldSplitter) {
    this.#splitter = splitter;
    this.#nullValue = Buffer.from(format.nullValue);
    this.#decimal = format.decimal;
    this.#separators = [
      Buffer.from(format.collectionDelimiter ?? '\u0002'),
      Buffer.from(format.mapKeyDelimiter),
      ...DEEPER_SEPARATORS.map((byte) => Buffer.of(byte)),
    ];
  }

  isNull(bytes: Buffer, start: number, end: number): boolean {
    return end - start === this.#nullValue.length && bytesAt(bytes, start, end, this.#nullValue);
  }

  write(writer: ValueWriter, bytes: Buffer, start: number, end: number, flags: number): Rejection | undefined {
    if (bytes !== this.#bytes) this.#bytes = bytes;
    this.#flags = flags;
    return this.#value(writer, start, end, 0);
  }

  /** `level` counts the collections around the value. */
  #value(writer: ValueWriter, start: number, end: number, level: number): Rejection | undefined {
    if (writer.isNested) return this.#nested(writer, start, end, level) ?? writer.close();
    if ((this.#flags & ESCAPED) === 0) return this.#scalar(writer, this.#bytes, start, end);
    const length = this.#splitter.unescape(this.#bytes, start, end, this.#flags);
    return this.#scalar(writer, this.#splitter.scratch, 0, length);
  }

  #scalar(writer: ValueWriter, bytes: Buffer, start: number, end: number): Rejection | undefined {
    const hasComma = this.#decimal === ',' && writer.isNumber;
    const rejection = hasComma ? writeWithComma(writer, bytes, start, end) : writer.text(bytes, start, end);
    if (rejection?.code !== 'INVALID_VALUE') return rejection;
    const text = bytes.toString('utf8', start, end);
    if (MAY_MEAN_NULL.test(text)) {
      return reject(rejection.code, `${rejection.message} If it means NULL, set \`nullValue\` (--null-value) to it.`);
    }
    return hasComma || !writer.isNumber ? rejection : this.#localNumber(writer, text, rejection);
  }

  /** For text that is no plain number: it is taken if it can mean only one. */
  #localNumber(writer: ValueWriter, text: string, rejection: Rejection): Rejection | undefined {
    const withPoint = plainDigits(text, '.');
    const withComma = this.#decimal ? undefined : plainDigits(text, ',');
    if (withPoint === text.trim()) return rejection;
    if (withPoint !== undefined && (withComma ?? withPoint) === withPoint) return writer.string(withPoint);
    if (withComma === undefined) return rejection;
    const problem = `${shownText(text)} may have a decimal comma.`;
    return reject('AMBIGUOUS_VALUE', `${problem} Set \`decimal\` (--decimal) to "," if so, or else to ".".`);
  }

  #item(writer: ValueWriter, start: number, end: number, level: number): Rejection | undefined {
    // Quotes keep a whole field from being NULL, but an item within them has no other way to be.
    const isNull = this.isNull(this.#bytes, start, end) && (end > start || (this.#flags & QUOTED) === 0);
    return isNull ? writer.null() : this.#value(writer, start, end, level);
  }

  #nested(writer: ValueWriter, start: number, end: number, level: number): Rejection | undefined {
    const { kind, children } = writer;
    const separator = this.#separators[level];
    if (level + (kind === 'map' ? 1 : 0) >= this.#separators.length) return TOO_DEEP;
    if (start === end && kind !== 'struct') return undefined;
    for (let index = 0, from = start; from <= end; index++) {
      const to = this.#find(separator, from, end);
      if (kind === 'struct' && index === children.length) {
        return reject('INVALID_VALUE', `${shown(this.#bytes, start, end)} has more items than the STRUCT has members.`);
      }
      const rejection =
        kind === 'map'
          ? this.#entry(writer, from, to, level + 1)
          : this.#item(children[kind === 'struct' ? index : 0], from, to, level + 1);
      if (rejection) return within(placeOf(writer, index), rejection);
      from = to + separator.length;
    }
    return undefined;
  }

  #entry(map: ValueWriter, start: number, end: number, level: number): Rejection | undefined {
    const [key, value] = map.children;
    const separator = this.#separators[level];
    const keyEnd = this.#find(separator, start, end);
    if (keyEnd === end) {
      return reject(
        'INVALID_VALUE',
        `${shown(this.#bytes, start, end)} has no \`mapKeyDelimiter\` between key and value.`,
      );
    }
    return this.#item(key, start, keyEnd, level + 1) ?? this.#item(value, keyEnd + separator.length, end, level + 1);
  }

  /** The first separator that is not escaped, or the end. */
  #find(separator: Buffer, start: number, end: number): number {
    const bytes = this.#bytes;
    for (let at = start; at < end; at++) {
      if (bytes[at] === this.#splitter.escape) at++;
      else if (bytes[at] === separator[0] && bytesAt(bytes, at, end, separator)) return at;
    }
    return end;
  }
}

function placeOf({ kind, column }: ValueWriter, index: number): string {
  if (kind === 'struct') return `member ${(column as StructColumn).fields[index].name}`;
  return `${kind === 'map' ? 'entry' : 'element'} ${index}`;
}

function writeWithComma(writer: ValueWriter, bytes: Buffer, start: number, end: number): Rejection | undefined {
  let length = 0;
  for (let at = start; at < end && length < pointed.length && bytes[at] !== POINT; at++) {
    pointed[length++] = bytes[at] === COMMA ? POINT : bytes[at];
  }
  if (length === end - start && writer.text(pointed, 0, length) === undefined) return undefined;
  const plain = plainDigits(bytes.toString('utf8', start, end), ',');
  if (plain !== undefined) return writer.string(plain);
  return reject(
    'INVALID_VALUE',
    `${shown(bytes, start, end)} is not a number with \`decimal\` (--decimal) set to ",".`,
  );
}
