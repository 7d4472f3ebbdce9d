import type { BytesColumn, LongColumn } from '../../../columns/column.ts';
import type { Rejection } from '../../record.ts';
import { splitTicks } from '../logical-types.ts';
import type { ValueWriter } from '../values/writer.ts';
import type { AvroReader } from './reader.ts';
import type { AvroType } from './schema.ts';
import { unscaledFrom } from './values.ts';

/** Reads the next value and writes it. */
export type Step = () => Rejection | undefined;

/** Below this, one loop that copies and checks beats two native calls. */
const SHORT_TEXT = 128;
/** The most bytes whose integer is always exact as a number. */
const SHORT_DECIMAL = 6;
const ZERO = 0x30;

/** Undefined for types that are not worth a way of their own. */
export function scalarStep(reader: AvroReader, type: AvroType, writer: ValueWriter): Step | undefined {
  if (writer.hasRules) return undefined;
  const integer: Step = () => writer.integer(reader.long());
  switch (type.kind) {
    case 'null':
      return () => writer.null();
    case 'boolean':
      return () => writer.boolean(reader.boolean());
    case 'int':
    case 'long':
      return writer.kind === 'time' ? epochStep(reader, writer) : integer;
    case 'float':
      return () => writer.float(reader.float());
    case 'double':
      if (writer.kind === 'decimal' && writer.column.layout === 'long') return doubleAsDecimalStep(reader, writer);
      return () => writer.double(reader.double());
    case 'string':
      return writer.kind === 'string' ? () => copyText(reader, writer) : bytesStep(reader, undefined, writer);
    case 'bytes':
      return bytesStep(reader, type.size, writer);
    case 'uuid':
      return writer.kind === 'binary' ? bytesStep(reader, type.size, writer) : undefined;
    case 'decimal':
      return decimalStep(reader, type, writer);
    case 'enum':
      return enumStep(reader, type.symbols, writer);
    case 'date':
      return writer.takesTime ? () => writer.date(Number(reader.long())) : integer;
    case 'instant':
    case 'clock':
      return writer.takesTime ? timeStep(reader, type.kind, type.perSecond, writer) : integer;
    case 'timeOfDay':
      return writer.takesTime ? undefined : integer;
    default:
      return undefined;
  }
}

function bytesStep(reader: AvroReader, size: number | undefined, writer: ValueWriter): Step {
  return () => writer.binary(reader.bytes, reader.span(size), reader.at);
}

/** Copies four bytes at a time, and leaves all but ASCII to the writer's own check. */
function copyText(reader: AvroReader, writer: ValueWriter): Rejection | undefined {
  const start = reader.span();
  const { bytes, view, at: end } = reader;
  if (end - start <= SHORT_TEXT) {
    const column = writer.column as BytesColumn;
    column.reserveBytes(end - start);
    const output = column.view;
    let to = column.end;
    let at = start;
    let bits = 0;
    for (; at + 4 <= end; at += 4, to += 4) {
      const word = view.getInt32(at, true);
      output.setInt32(to, word, true);
      bits |= word;
    }
    for (; at < end; at++, to++) {
      output.setUint8(to, bytes[at]);
      bits |= bytes[at];
    }
    if ((bits & 0x8080_8080) === 0) return void column.close(to);
  }
  return writer.binary(bytes, start, end);
}

/** A count since 1970 with no logical type. The writer reads digits, and these cost less than a string of them. */
function epochStep(reader: AvroReader, writer: ValueWriter): Step {
  const digits = Buffer.alloc(16);
  return () => {
    const count = reader.long();
    if (typeof count === 'bigint' || count < 1e9 || count > 2 ** 52) return writer.integer(count);
    const high = Math.floor(count / 1e8);
    let at = digits.length;
    for (let rest = (count - high * 1e8) | 0; at > 8; rest = (rest / 10) | 0) digits[--at] = ZERO + (rest % 10);
    for (let rest = high | 0; rest > 0; rest = (rest / 10) | 0) digits[--at] = ZERO + (rest % 10);
    return writer.text(digits, at, digits.length);
  };
}

/** Money is often sent as a double. One that has no more decimals than the column needs no rounding. */
function doubleAsDecimalStep(reader: AvroReader, writer: ValueWriter): Step {
  const factor = Number(`1e${writer.scale}`);
  const bound = Math.min(writer.bound, 1e15);
  return () => {
    const value = reader.double();
    const unscaled = Math.round(value * factor);
    if (unscaled / factor !== value || Math.abs(unscaled) >= bound) return writer.double(value);
    return void (writer.column as LongColumn).appendNumber(unscaled);
  };
}

function enumStep(reader: AvroReader, symbols: readonly string[], writer: ValueWriter): Step {
  const texts = symbols.map((symbol) => Buffer.from(symbol));
  return () => {
    const text = texts[reader.choice(texts.length)];
    return writer.kind === 'binary' ? writer.binary(text, 0, text.length) : writer.text(text, 0, text.length);
  };
}

function decimalStep(reader: AvroReader, { size, scale }: AvroType & { kind: 'decimal' }, writer: ValueWriter): Step {
  const isAlike = writer.kind === 'decimal' && writer.column.layout === 'long' && writer.scale === scale;
  const bound = isAlike ? writer.bound : 0;
  return () => {
    const start = reader.span(size);
    const { bytes, at: end } = reader;
    if (end > start && end - start <= SHORT_DECIMAL) {
      let unscaled = (bytes[start] << 24) >> 24;
      for (let at = start + 1; at < end; at++) unscaled = unscaled * 256 + bytes[at];
      if (Math.abs(unscaled) < bound) return void (writer.column as LongColumn).appendNumber(unscaled);
    }
    return writer.decimal(unscaledFrom(reader, start), scale);
  };
}

function timeStep(reader: AvroReader, kind: 'instant' | 'clock', perSecond: number, writer: ValueWriter): Step {
  return () => {
    const ticks = reader.long();
    if (typeof ticks === 'bigint') return writer.time(kind, ...splitTicks(ticks, perSecond));
    const seconds = Math.floor(ticks / perSecond);
    const rest = ticks - seconds * perSecond;
    // Near 2^53 the quotient can round up to a whole number.
    if (rest < 0 || ticks < -(2 ** 52)) return writer.time(kind, ...splitTicks(ticks, perSecond));
    return writer.time(kind, seconds, rest * (1e9 / perSecond));
  };
}
