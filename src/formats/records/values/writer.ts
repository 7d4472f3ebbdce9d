import { isUtf8 } from 'node:buffer';
import type {
  BytesColumn,
  Column,
  DoubleColumn,
  IntColumn,
  LongColumn,
  WideDecimalColumn,
} from '../../../columns/column.ts';
import type { EpochUnit } from '../../../config/mapping.ts';
import { typeName } from '../../../schema/type-names.ts';
import type { HiveType } from '../../../schema/types.ts';
import type { Rejection } from '../../record.ts';
import { UTC, type Zone } from '../../zone.ts';
import { blame, type Fault, fault, shortened, shown, shownText } from '../rejections.ts';
import { refuseMapKeys } from './map-keys.ts';
import { Moment, type TimeKind } from './moment.ts';
import {
  appendDecimal,
  appendFinite,
  appendInt,
  appendLong,
  appendUnscaled,
  boundOf,
  nonFiniteOf,
  outOfRange,
} from './numbers.ts';
import { Numeral } from './numeral.ts';
import { canonicalNumber, decimalText, shortestDecimal } from './scalars.ts';
import { appendBase64, appendBoundedText, trimmedEnd, trimmedStart, truthOf } from './text.ts';
import { TimeFormat } from './time-pattern.ts';
import { TimeReader } from './time-reader.ts';
import { FormattedStore, IsoTextStore, TimeColumnStore, type TimeStore } from './time-store.ts';
import { unscaledDecimal } from './unscaled.ts';

/** How a column reads its values. It holds for everything nested in the column. */
export interface ValueSettings {
  readonly zone?: Zone;
  readonly epochUnit?: EpochUnit;
  readonly parse?: readonly string[];
  /** For a scalar column of any type: it takes times, and stores them in this form. */
  readonly format?: string;
  /** For a text column with no `format`: it takes times, and stores them in ISO 8601. */
  readonly asIsoText?: boolean;
  /** Lets a DATE take the day of any time. */
  readonly dropsTimeOfDay?: boolean;
  readonly nullIf?: readonly string[] | undefined;
  /** Text is the unscaled integer of a decimal with this scale, in base64. */
  readonly base64Scale?: number | undefined;
  /** Rejects a number that a DECIMAL would round. */
  readonly keepsDecimals?: boolean;
}

const KINDS = {
  string: 'string',
  varchar: 'boundedText',
  char: 'boundedText',
  binary: 'binary',
  boolean: 'boolean',
  tinyint: 'int',
  smallint: 'int',
  int: 'int',
  bigint: 'long',
  float: 'float',
  double: 'double',
  decimal: 'decimal',
  date: 'time',
  timestamp: 'time',
  timestamptz: 'time',
  array: 'array',
  map: 'map',
  struct: 'struct',
} as const satisfies Record<HiveType['kind'], string>;

const NUMBER_KINDS: readonly string[] = ['int', 'long', 'float', 'double', 'decimal'];

const NOT_UNSCALED = fault('INVALID_VALUE', 'is not a decimal in base64, as `base64Scale` says.');
const NOT_A_NUMBER = fault('INVALID_VALUE', 'is not a number.');
const NOT_A_BOOLEAN = fault('INVALID_VALUE', 'is not true or false.');
const NOT_UTF8 = fault('INVALID_TEXT', 'is not valid UTF-8.');
export const LONE_SURROGATE: Fault = fault('INVALID_TEXT', 'has half a surrogate pair, which UTF-8 cannot hold.');

const HALF_A_PAIR = /\p{Surrogate}/u;
const numeral = new Numeral();
const moment = new Moment();

function childrenOf(column: Column): readonly Column[] {
  if (column.layout === 'list') return [column.elements];
  if (column.layout === 'map') return [column.keys, column.values];
  return column.layout === 'struct' ? column.children : [];
}

/**
 * Appends values to one column, converted exactly to its type, or says why not. After a rejection the caller must
 * truncate the column. One class serves every type, so that the decoders' calls stay monomorphic.
 */
export class ValueWriter {
  readonly kind: (typeof KINDS)[HiveType['kind']];
  readonly column: Column;
  /** Of an ARRAY its element; of a MAP its key and value; of a STRUCT its members. */
  readonly children: readonly ValueWriter[];
  /** Present when the kind is `time`. */
  readonly times: TimeReader | undefined;
  /** Whether a time in ISO 8601 is stored as it is, or in UTC if it has an offset. */
  readonly keepsIsoInUtc: boolean;
  /** With `nullIf` or `base64Scale`, no shortcut may write to the column. */
  readonly hasRules: boolean;
  readonly base64Scale: number | undefined;
  readonly #keepsDecimals: boolean;
  readonly #nullTexts: ReadonlySet<string>;
  /** In a column of numbers, -999 and -999.0 are one value. */
  readonly #nullNumbers: ReadonlySet<string | undefined>;
  readonly #store: TimeStore | undefined;
  readonly scale: number = 0;
  /** The first magnitude that is too large, for whole numbers of up to 32 bits and for unscaled decimals. */
  readonly bound: number = Number.POSITIVE_INFINITY;

  constructor(column: Column, settings: ValueSettings = {}, isInStruct: boolean = false) {
    const { type } = column;
    const { zone = UTC, format } = settings;
    this.column = column;
    const ofKeys = { ...settings, nullIf: undefined, base64Scale: undefined };
    this.children = childrenOf(column).map((child, index) => {
      const isKey = column.layout === 'map' && index === 0;
      return new ValueWriter(child, isKey ? ofKeys : settings, isInStruct || column.layout === 'struct');
    });
    const holdsNumbers = NUMBER_KINDS.includes(KINDS[type.kind]);
    this.#nullTexts = new Set(settings.nullIf);
    this.#nullNumbers = new Set(holdsNumbers ? settings.nullIf?.flatMap((text) => canonicalNumber(text) ?? []) : []);
    // The text beside a STRUCT's decimals is no decimal, though "bolt" is good base64.
    this.base64Scale = isInStruct && !holdsNumbers ? undefined : settings.base64Scale;
    this.hasRules = this.#nullTexts.size > 0 || this.base64Scale !== undefined;
    this.scale = type.kind === 'decimal' ? type.scale : 0;
    this.#keepsDecimals = settings.keepsDecimals ?? false;
    this.bound = boundOf(type);
    if (format !== undefined) {
      this.#store = new FormattedStore(new ValueWriter(column, { zone }), new TimeFormat(format), zone);
    } else if (settings.asIsoText) {
      this.#store = new IsoTextStore(new ValueWriter(column));
    } else if (KINDS[type.kind] === 'time') {
      this.#store = new TimeColumnStore(column, zone, settings.dropsTimeOfDay ?? false);
    }
    this.kind = this.#store ? 'time' : KINDS[type.kind];
    this.times = this.#store && new TimeReader(settings.parse ?? [], settings.epochUnit);
    this.keepsIsoInUtc = this.#store instanceof TimeColumnStore && zone === UTC && this.times?.takesIso === true;
  }

  get isText(): boolean {
    return this.kind === 'string' || this.kind === 'boundedText';
  }

  get isNested(): boolean {
    return this.kind === 'array' || this.kind === 'map' || this.kind === 'struct';
  }

  get isNumber(): boolean {
    return NUMBER_KINDS.includes(this.kind);
  }

  /** False where a time is better given as the number that its source counts it by. */
  get takesTime(): boolean {
    return this.kind === 'time' || this.isText;
  }

  null(): undefined {
    this.column.appendNull();
  }

  meansNull(text: string): boolean {
    if (this.#nullTexts.has(text) || (!this.isText && this.#nullTexts.has(text.trim()))) return true;
    return this.base64Scale === undefined && this.#isNullNumber(text);
  }

  /** Valid UTF-8. Except for text and BINARY, blanks around it are dropped, and nothing else is null. */
  text(bytes: Buffer, start: number, end: number): Rejection | undefined {
    if (this.hasRules) {
      const text = bytes.toString('utf8', start, end);
      if (this.meansNull(text)) return this.null();
      if (this.base64Scale !== undefined && text !== '' && !this.isNested) return this.#unscaled(text);
    }
    if (this.kind === 'string') return void (this.column as BytesColumn).append(bytes, start, end);
    const problem = this.#convertText(bytes, start, end);
    return problem && blame(shown(bytes, start, end), problem);
  }

  string(text: string): Rejection | undefined {
    if (HALF_A_PAIR.test(text)) return blame(shownText(text), LONE_SURROGATE);
    if (this.kind === 'string' && !this.hasRules) return void (this.column as BytesColumn).appendText(text);
    const bytes = Buffer.from(text);
    return this.text(bytes, 0, bytes.length);
  }

  /** Raw bytes, which any column but BINARY reads as text. */
  binary(bytes: Buffer, start: number, end: number): Rejection | undefined {
    if (this.kind === 'binary') return void (this.column as BytesColumn).append(bytes, start, end);
    if (!isUtf8(bytes.subarray(start, end))) return blame(shown(bytes, start, end), NOT_UTF8);
    return this.text(bytes, start, end);
  }

  boolean(value: boolean): Rejection | undefined {
    if (this.hasRules && this.meansNull(String(value))) return this.null();
    if (this.kind === 'boolean') return void (this.column as IntColumn).append(value ? 1 : 0);
    return this.isText ? this.string(String(value)) : this.refuse(String(value));
  }

  /** A number as it was written, which is how a text column keeps it. */
  numeral(value: Numeral): Rejection | undefined {
    if (this.hasRules && this.meansNull(value.bytes.toString('latin1', value.start, value.end))) return this.null();
    const problem = this.#convertNumeral(value);
    return problem && blame(shortened(value.bytes, value.start, value.end), problem);
  }

  /** The digits of a valid number. */
  spelled(number: string): Rejection | undefined {
    numeral.read(Buffer.from(number), 0, number.length);
    return this.numeral(numeral);
  }

  integer(value: number | bigint): Rejection | undefined {
    if (typeof value === 'bigint') {
      if (this.kind !== 'long' || BigInt.asIntN(64, value) !== value) return this.spelled(String(value));
      return void (this.column as LongColumn).appendBigInt(value);
    }
    if (this.kind === 'long' && Number.isSafeInteger(value))
      return void (this.column as LongColumn).appendNumber(value);
    if (this.kind !== 'int' || value >= this.bound || value < -this.bound) return this.spelled(String(value));
    return void (this.column as IntColumn).append(value);
  }

  double(value: number): Rejection | undefined {
    if (this.kind === 'double') return void (this.column as DoubleColumn).append(value);
    if (!Number.isFinite(value)) return this.kind === 'binary' ? this.refuse(String(value)) : this.string(`${value}`);
    if (this.kind === 'float' && !appendFinite(this.column as DoubleColumn, Math.fround(value))) return undefined;
    return this.spelled(String(value));
  }

  /** A single-precision value, which for other columns than FLOAT and DOUBLE is its shortest decimal. */
  float(value: number): Rejection | undefined {
    if (this.kind === 'float' || this.kind === 'double') return void (this.column as DoubleColumn).append(value);
    return this.double(shortestDecimal(value));
  }

  decimal(unscaled: bigint, scale: number): Rejection | undefined {
    const fits = this.kind === 'decimal' && scale === this.scale;
    if (fits && !appendUnscaled(this.column as LongColumn | WideDecimalColumn, unscaled)) return undefined;
    return this.spelled(decimalText(unscaled, scale));
  }

  date(days: number): Rejection | undefined {
    return this.time('date', days * 86_400, 0);
  }

  instant(seconds: number, nanos: number): Rejection | undefined {
    return this.time('instant', seconds, nanos);
  }

  /** A time with no zone. */
  clock(seconds: number, nanos: number): Rejection | undefined {
    return this.time('clock', seconds, nanos);
  }

  time(kind: TimeKind, seconds: number, nanos: number): Rejection | undefined {
    moment.set(kind, seconds, nanos, 0);
    const problem = this.moment(moment);
    return problem && blame(moment.toString(), problem);
  }

  moment(value: Moment): Fault | undefined {
    if (this.#store) return this.#store.append(value);
    return this.isText ? new IsoTextStore(this).append(value) : this.#wrongType();
  }

  /** Ends the ARRAY, MAP or STRUCT whose children were just written. Members that got no value are null. */
  close(): Rejection | undefined {
    const { column } = this;
    if (column.layout === 'list') {
      column.close();
    } else if (column.layout === 'map') {
      const refused = refuseMapKeys(column);
      if (refused) return refused;
      column.close();
    } else if (column.layout === 'struct') {
      for (const member of column.children) if (member.length === column.length) member.appendNull();
      column.close();
    }
    return undefined;
  }

  /** For a value of a kind that this column never takes. */
  refuse(shownValue: string): Rejection {
    return blame(shownValue, this.#wrongType());
  }

  #wrongType(): Fault {
    const { type } = this.column;
    return fault('WRONG_TYPE', `cannot be stored as ${this.isNested ? type.kind : typeName(type)}.`);
  }

  #isNullNumber(text: string): boolean {
    return this.#nullNumbers.size > 0 && this.#nullNumbers.has(canonicalNumber(text.trim()));
  }

  #unscaled(text: string): Rejection | undefined {
    const decimal = unscaledDecimal(text, this.base64Scale);
    if (decimal && this.#isNullNumber(String(decimal))) return this.null();
    return decimal ? this.decimal(decimal.unscaled, decimal.scale) : blame(shownText(text), NOT_UNSCALED);
  }

  #convertText(bytes: Buffer, from: number, to: number): Fault | undefined {
    const { kind } = this;
    if (kind === 'boundedText') return appendBoundedText(this.column as BytesColumn, bytes, from, to);
    if (kind === 'binary') return appendBase64(this.column as BytesColumn, bytes, from, to);
    const start = trimmedStart(bytes, from, to);
    const end = trimmedEnd(bytes, start, to);
    if (start === end) return this.null();
    if (this.times) return this.times.text(bytes, start, end) ?? this.moment(this.times.moment);
    if (this.isNested) return this.#wrongType();
    if (numeral.read(bytes, start, end)) return this.#convertNumeral(numeral);
    if (kind === 'boolean') {
      const truth = truthOf(bytes, start, end);
      return truth === undefined ? NOT_A_BOOLEAN : void this.boolean(truth);
    }
    const nonFinite = kind === 'double' || kind === 'float' ? nonFiniteOf(bytes, start, end) : undefined;
    return nonFinite === undefined ? NOT_A_NUMBER : void (this.column as DoubleColumn).append(nonFinite);
  }

  #convertNumeral(value: Numeral): Fault | undefined {
    switch (this.kind) {
      case 'int':
        return appendInt(this.column as IntColumn, value, this.bound);
      case 'long':
        return appendLong(this.column as LongColumn, value);
      case 'double':
        return appendFinite(this.column as DoubleColumn, value.toDouble());
      case 'decimal':
        if (this.#keepsDecimals && value.isRoundedAt(this.scale)) return outOfRange(this.column.type);
        return appendDecimal(this.column as LongColumn | WideDecimalColumn, value, this.scale, this.bound);
      case 'float':
        return appendFinite(this.column as DoubleColumn, value.toFloat());
      case 'string':
        return void (this.column as BytesColumn).append(value.bytes, value.start, value.end);
      case 'boundedText':
        return appendBoundedText(this.column as BytesColumn, value.bytes, value.start, value.end);
      case 'boolean': {
        const bit = value.scaledQuickly(0);
        return bit === 0 || bit === 1 ? void (this.column as IntColumn).append(bit) : NOT_A_BOOLEAN;
      }
      default:
        return this.times ? (this.times.numeral(value) ?? this.moment(this.times.moment)) : this.#wrongType();
    }
  }
}
