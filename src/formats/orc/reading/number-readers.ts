import type { DoubleColumn, IntColumn, LongColumn } from '../../../columns/column.ts';
import { STREAM } from '../stripe-writer.ts';
import { BitRuns, ByteRuns } from './byte-runs.ts';
import { StoredReader, spread } from './column-reader.ts';
import { Damage } from './faults.ts';
import { IntegerRuns } from './integer-runs.ts';
import { type Codec, InStream, type Positions } from './stream.ts';
import type { Stripe } from './stripe.ts';

/** BOOLEAN and TINYINT. */
export class ByteReader extends StoredReader<IntColumn> {
  readonly #data: BitRuns | ByteRuns;

  constructor(id: number, column: IntColumn, codec: Codec) {
    super(id, column, codec);
    this.#data = column.type.kind === 'boolean' ? new BitRuns(codec) : new ByteRuns(codec);
  }

  protected openValues(stripe: Stripe): void {
    this.#data.open(stripe.stream(this.id, STREAM.data));
  }

  protected seekValues(positions: Positions): void {
    this.#data.seek(positions);
  }

  protected readValues(first: number, count: number, values: number): void {
    const data = this.#data;
    const out = this.column.values;
    if (data instanceof BitRuns) data.read(out, first, values);
    else for (let row = first; row < first + values; row++) out[row] = (data.next() << 24) >> 24;
    spread(out, 1, this.column.present, first, count, values);
  }
}

/** SMALLINT, INT and BIGINT, which are stored alike. */
export class IntegerReader<C extends IntColumn | LongColumn> extends StoredReader<C> {
  readonly #data: IntegerRuns;

  constructor(id: number, column: C, codec: Codec) {
    super(id, column, codec);
    this.#data = new IntegerRuns(codec, 'signed');
  }

  protected openValues(stripe: Stripe): void {
    this.#data.open(stripe.stream(this.id, STREAM.data), stripe.encoding(this.id).version);
  }

  protected seekValues(positions: Positions): void {
    this.#data.seek(positions);
  }

  protected readValues(first: number, count: number, values: number): void {
    const column: IntColumn | LongColumn = this.column;
    if (column.layout === 'long') {
      this.#data.readLongs(column.words, first, values);
      spread(column.words, 2, column.present, first, count, values);
      return;
    }
    this.#data.readInts(column.values, first, values);
    if (column.type.kind === 'smallint') checkSmallints(column.values, first, first + values);
    spread(column.values, 1, column.present, first, count, values);
  }
}

function checkSmallints(values: Int32Array, start: number, end: number): void {
  for (let row = start; row < end; row++) {
    if ((values[row] << 16) >> 16 !== values[row]) throw new Damage(`a SMALLINT is ${values[row]}`);
  }
}

/** FLOAT and DOUBLE. */
export class FloatingReader extends StoredReader<DoubleColumn> {
  readonly #data: InStream;
  readonly #size: 4 | 8;

  constructor(id: number, column: DoubleColumn, codec: Codec, size: 4 | 8) {
    super(id, column, codec);
    this.#data = new InStream(codec);
    this.#size = size;
  }

  protected openValues(stripe: Stripe): void {
    this.#data.open(stripe.stream(this.id, STREAM.data));
  }

  protected seekValues(positions: Positions): void {
    this.#data.seek(positions);
  }

  protected readValues(first: number, count: number, values: number): void {
    const data = this.#data;
    const out = this.column.values;
    data.need(values * this.#size);
    const { view, at } = data;
    if (this.#size === 8) for (let i = 0; i < values; i++) out[first + i] = view.getFloat64(at + i * 8, true);
    else for (let i = 0; i < values; i++) out[first + i] = view.getFloat32(at + i * 4, true);
    data.at += values * this.#size;
    spread(out, 1, this.column.present, first, count, values);
  }
}
