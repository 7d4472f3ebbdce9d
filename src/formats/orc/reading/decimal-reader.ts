import type { LongColumn, WideDecimalColumn } from '../../../columns/column.ts';
import { STREAM } from '../stripe-writer.ts';
import { StoredReader } from './column-reader.ts';
import { Damage } from './faults.ts';
import { IntegerRuns, PIECE } from './integer-runs.ts';
import { type Codec, InStream, type Positions } from './stream.ts';
import type { Stripe } from './stripe.ts';

export type DecimalColumn = LongColumn | WideDecimalColumn;

/** Seven bytes of a varint are exact in a double. */
const EXACT_WEIGHT = 2 ** 49;
/** Hive 0.11 had no limit of 38 digits. */
const LONGEST_VALUE = 64;
const WIDEST_SHIFT = 200;
const TENS = Array.from({ length: WIDEST_SHIFT + 1 }, (_, power) => 10n ** BigInt(power));
const SMALL_TENS = Float64Array.from(TENS, Number);

const scales = new Int32Array(PIECE);

/** Appends `unscaled` at `scale` as Hive fits it to the column: rounded half up, and NULL if it is too large. */
export function appendDecimal(column: DecimalColumn, unscaled: bigint, scale: number): void {
  if (column.type.kind !== 'decimal') throw new TypeError(`A ${column.type.kind} is not a decimal.`);
  const shift = column.type.scale - scale;
  if (Math.abs(shift) > WIDEST_SHIFT) throw new Damage(`a DECIMAL has the scale ${scale}`);
  let size = unscaled < 0n ? -unscaled : unscaled;
  if (shift > 0) size *= TENS[shift];
  else if (shift < 0) size = (size + TENS[-shift] / 2n) / TENS[-shift];
  if (size >= TENS[column.type.precision]) column.appendNull();
  else column.appendBigInt(unscaled < 0n ? -size : size);
}

/** Each value has a scale of its own, so this reads any DECIMAL into any other. */
export class DecimalReader extends StoredReader<DecimalColumn> {
  readonly #data: InStream;
  readonly #scales: IntegerRuns;
  readonly #scale: number;
  /** Values below this fit the column, and are exact as doubles. */
  readonly #limit: number;

  constructor(id: number, column: DecimalColumn, codec: Codec, type: { precision: number; scale: number }) {
    super(id, column, codec);
    this.#data = new InStream(codec);
    this.#scales = new IntegerRuns(codec, 'signed');
    this.#scale = type.scale;
    this.#limit = Math.min(SMALL_TENS[type.precision], Number.MAX_SAFE_INTEGER);
  }

  protected openValues(stripe: Stripe): void {
    this.#data.open(stripe.stream(this.id, STREAM.data));
    this.#scales.open(stripe.stream(this.id, STREAM.secondary), stripe.encoding(this.id).version);
  }

  protected seekValues(positions: Positions): void {
    this.#data.seek(positions);
    this.#scales.seek(positions);
  }

  protected readValues(first: number, count: number, values: number): void {
    const { column } = this;
    const { present } = column;
    this.#scales.readInts(scales, 0, values);
    for (let row = first, value = 0; row < first + count; row++) {
      if (present[row] === 1) this.#append(scales[value++]);
      else column.appendNull();
    }
  }

  #append(scale: number): void {
    const data = this.#data;
    data.prepare(LONGEST_VALUE);
    const { bytes } = data;
    let { at } = data;
    const isNegative = (bytes[at] & 1) === 1;
    let zigzag = 0;
    let byte = 0x80;
    for (let weight = 1; byte >= 0x80 && weight < EXACT_WEIGHT; weight *= 128) {
      byte = bytes[at++];
      zigzag += (byte & 0x7f) * weight;
    }
    const shift = this.#scale - scale;
    if (byte < 0x80 && shift >= 0 && shift <= WIDEST_SHIFT) {
      const size = Math.ceil(zigzag / 2) * SMALL_TENS[shift];
      if (size < this.#limit) {
        data.advanceTo(at);
        this.column.appendNumber(isNegative ? -size : size);
        return;
      }
    }
    let large = BigInt(zigzag);
    for (let bits = 49n; byte >= 0x80; bits += 49n) {
      if (at - data.at > LONGEST_VALUE - 7) throw new Damage('a DECIMAL has too many digits');
      let part = 0;
      for (let weight = 1; byte >= 0x80 && weight < EXACT_WEIGHT; weight *= 128) {
        byte = bytes[at++];
        part += (byte & 0x7f) * weight;
      }
      large |= BigInt(part) << bits;
    }
    data.advanceTo(at);
    appendDecimal(this.column, isNegative ? ~(large >> 1n) : large >> 1n, scale);
  }
}
