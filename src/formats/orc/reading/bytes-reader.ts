import { BytesColumn } from '../../../columns/column.ts';
import type { HiveType } from '../../../schema/types.ts';
import { STREAM } from '../stripe-writer.ts';
import { SLOT_BYTES, StoredReader } from './column-reader.ts';
import { Damage } from './faults.ts';
import { IntegerRuns, PIECE } from './integer-runs.ts';
import { type Codec, InStream, type Positions } from './stream.ts';
import type { Stripe } from './stripe.ts';
import { fitText, repairText } from './text.ts';

/** Short entries are copied four bytes at a time, past their ends. */
const WORD = 4;
const SHORT_ENTRY = 128;

const numbers = new Int32Array(PIECE);

/** Sets the offsets of `count` rows from the lengths of those that are present, and returns where the last ends. */
export function readOffsets(
  lengths: IntegerRuns,
  { offsets, present }: { offsets: Uint32Array; present: Uint8Array },
  first: number,
  count: number,
  values: number,
): number {
  lengths.readInts(numbers, 0, values);
  let end = offsets[first];
  for (let row = first, value = 0; row < first + count; row++) {
    if (present[row] === 1) end += numbers[value++];
    offsets[row + 1] = end;
  }
  return end;
}

/** STRING, VARCHAR, CHAR and BINARY, stored directly or in a dictionary. */
export class BytesReader extends StoredReader<BytesColumn> {
  readonly #storedType: HiveType;
  readonly #bytes: InStream;
  readonly #lengths: IntegerRuns;
  readonly #entries: IntegerRuns;
  #dictionary: BytesColumn | undefined;
  #hasDictionary = false;

  constructor(id: number, column: BytesColumn, codec: Codec, storedType: HiveType) {
    super(id, column, codec);
    this.#storedType = storedType;
    this.#bytes = new InStream(codec);
    this.#lengths = new IntegerRuns(codec, 'unsigned');
    this.#entries = new IntegerRuns(codec, 'unsigned');
  }

  protected openValues(stripe: Stripe): void {
    const { version, dictionarySize } = stripe.encoding(this.id);
    this.#hasDictionary = dictionarySize !== undefined;
    this.#lengths.open(stripe.stream(this.id, STREAM.length), version);
    this.#bytes.open(stripe.stream(this.id, this.#hasDictionary ? STREAM.dictionaryData : STREAM.data));
    if (dictionarySize === undefined) return;
    this.#entries.open(stripe.stream(this.id, STREAM.data), version);
    this.#dictionary ??= new BytesColumn(this.column.type);
    const dictionary = this.#dictionary;
    dictionary.truncate(0);
    while (dictionary.length < dictionarySize) {
      const first = dictionary.length;
      const count = Math.min(PIECE, dictionarySize - first);
      this.budget.takeForStripe(count * SLOT_BYTES);
      dictionary.reserve(count);
      dictionary.present.fill(1, first, first + count);
      this.#readDirect(dictionary, first, count, count);
    }
    dictionary.reserveBytes(WORD);
  }

  protected seekValues(positions: Positions): void {
    if (this.#hasDictionary) {
      this.#entries.seek(positions);
    } else {
      this.#bytes.seek(positions);
      this.#lengths.seek(positions);
    }
  }

  protected readValues(first: number, count: number, values: number): void {
    if (this.#hasDictionary && this.#dictionary) this.#lookUp(this.#dictionary, first, count, values);
    else this.#readDirect(this.column, first, count, values);
  }

  #readDirect(column: BytesColumn, first: number, count: number, values: number): void {
    const start = column.end;
    const end = readOffsets(this.#lengths, column, first, count, values);
    if (column === this.column) this.budget.takeForBatch(end - start);
    else this.budget.takeForStripe(end - start);
    // Room is made only for bytes that have turned up, since the lengths may be damaged.
    for (let at = start; at < end; ) {
      const piece = this.#bytes.takeUpTo(end - at);
      column.reserveBytes(at + piece.length - start);
      column.data.set(piece, at);
      at += piece.length;
    }
    column.length = first + count;
    fitText(column, first, this.#storedType);
    if (this.#storedType.kind !== column.type.kind || this.#isShortened()) fitText(column, first, column.type);
    if (column.type.kind !== 'binary') repairText(column, first);
  }

  #isShortened(): boolean {
    const [stored, wanted] = [this.#storedType, this.column.type];
    return 'length' in stored && 'length' in wanted && wanted.length < stored.length;
  }

  #lookUp(dictionary: BytesColumn, first: number, count: number, values: number): void {
    const { column } = this;
    const { offsets: starts, length: entries } = dictionary;
    this.#entries.readInts(numbers, 0, values);
    let size = 0;
    for (let i = 0; i < values; i++) {
      const entry = numbers[i];
      if (entry >= entries) throw new Damage('a value is not in its dictionary');
      size += starts[entry + 1] - starts[entry];
    }
    this.budget.takeForBatch(size);
    column.reserveBytes(size + WORD);
    const { offsets, present, view } = column;
    const from = dictionary.view;
    for (let row = first, value = 0, end = column.end; row < first + count; row++) {
      if (present[row] === 1) {
        const entry = numbers[value++];
        const start = starts[entry];
        const length = starts[entry + 1] - start;
        if (length > SHORT_ENTRY) dictionary.data.copy(column.data, end, start, start + length);
        else for (let i = 0; i < length; i += WORD) view.setInt32(end + i, from.getInt32(start + i, true), true);
        end += length;
      }
      offsets[row + 1] = end;
    }
  }
}
