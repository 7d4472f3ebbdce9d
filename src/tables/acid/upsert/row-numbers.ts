import { resized } from '../../../columns/column-base.ts';
import { Bitset } from '../../../upsert/bitset.ts';
import type { RowIds } from '../reading/events.ts';

/** Rows of one write and bucket, whose numbers run as their row ids do. */
export interface Stretch {
  readonly partition: number;
  readonly writeId: number;
  readonly bucket: number;
  readonly firstRowId: number;
  readonly first: number;
  readonly end: number;
}

/** The places of a stretch's fields. Millions may be held, so they are not objects. */
const [PARTITION, WRITE_ID, BUCKET, FIRST_ROW_ID, FIRST, STRIDE] = [0, 1, 2, 3, 4, 5];
/** A compaction leaves gaps where rows were deleted. Passing over some numbers costs less than a new stretch. */
const LONGEST_GAP = 32;

export const MOST_NUMBERS: number = 2 ** 32 - 1;

export function compareStretches(a: Stretch, b: Stretch): number {
  return a.writeId - b.writeId || a.bucket - b.bucket || a.firstRowId - b.firstRowId;
}

/** Gives each row of a table a 32-bit number in place of its partition and its id, and knows which rows are live. */
export class RowNumbers {
  readonly live = new Bitset();
  /** The numbers given out, and how many of them belong to partitions that have been forgotten. */
  used = 0;
  forgotten = 0;
  #stretches: Float64Array = new Float64Array(16 * STRIDE);
  #count = 0;
  /** The stretches of each partition. The first `sorted` are in the order of their ids. */
  readonly #partitions = new Map<number, { stretches: number[]; sorted: number }>();

  /** Numbers new rows, which are live. */
  add(partition: number, { count, writeIds, buckets, rowIds }: RowIds): Uint32Array {
    const numbers = new Uint32Array(count);
    let last = this.#count > 0 ? this.#at(this.#count - 1) : undefined;
    if (last?.partition !== partition) last = undefined;
    const follows = (row: number): boolean =>
      rowIds[row] === rowIds[row - 1] + 1 && writeIds[row] === writeIds[row - 1] && buckets[row] === buckets[row - 1];
    for (let row = 0; row < count; ) {
      const isAlike = last?.writeId === writeIds[row] && last.bucket === buckets[row];
      let number = last && isAlike ? last.first + rowIds[row] - last.firstRowId : -1;
      if (number < this.used || number > this.used + LONGEST_GAP) {
        number = this.used;
        last = this.#start(partition, writeIds[row], buckets[row], rowIds[row]);
      }
      const first = number;
      do numbers[row++] = number++;
      while (row < count && follows(row));
      this.used = number;
      this.live.addRange(first, number);
    }
    return numbers;
  }

  /** An id that is not known is of a row that a compaction has dropped. */
  delete(partition: number, { count, writeIds, buckets, rowIds }: RowIds): void {
    const stretches = this.#sortedOf(partition);
    const fields = this.#stretches;
    for (let row = 0; row < count; row++) {
      let low = 0;
      for (let high = stretches.length; low < high; ) {
        const middle = (low + high) >>> 1;
        const at = stretches[middle] * STRIDE;
        const order =
          fields[at + WRITE_ID] - writeIds[row] ||
          fields[at + BUCKET] - buckets[row] ||
          fields[at + FIRST_ROW_ID] - rowIds[row];
        if (order <= 0) low = middle + 1;
        else high = middle;
      }
      if (low === 0) continue;
      const at = stretches[low - 1] * STRIDE;
      const number = fields[at + FIRST] + rowIds[row] - fields[at + FIRST_ROW_ID];
      const isAlike = fields[at + WRITE_ID] === writeIds[row] && fields[at + BUCKET] === buckets[row];
      if (isAlike && number < this.#endOf(stretches[low - 1])) this.live.delete(number);
    }
  }

  /** The caller does not use this partition's number again. */
  forget(partition: number): void {
    for (const number of this.liveIn(partition)) this.live.delete(number);
    for (const stretch of this.#partitions.get(partition)?.stretches ?? [])
      this.forgotten += this.#endOf(stretch) - this.#stretches[stretch * STRIDE + FIRST];
    this.#partitions.delete(partition);
  }

  /** Of a partition that has had rows. */
  isForgotten(partition: number): boolean {
    return !this.#partitions.has(partition);
  }

  *liveIn(partition: number): Generator<number> {
    for (const stretch of this.#partitions.get(partition)?.stretches ?? []) {
      const { first, end } = this.#at(stretch);
      for (let number = this.live.next(first, end); number < end; number = this.live.next(number + 1, end))
        yield number;
    }
  }

  partitionOf(number: number): number {
    return this.#stretches[this.#holding(number) * STRIDE + PARTITION];
  }

  stretchOf(number: number): Stretch {
    return this.#at(this.#holding(number));
  }

  #holding(number: number): number {
    let low = 0;
    for (let high = this.#count; low < high; ) {
      const middle = (low + high) >>> 1;
      if (this.#stretches[middle * STRIDE + FIRST] <= number) low = middle + 1;
      else high = middle;
    }
    return low - 1;
  }

  #at(stretch: number): Stretch {
    const [partition, writeId, bucket, firstRowId, first] = this.#stretches.subarray(stretch * STRIDE);
    return { partition, writeId, bucket, firstRowId, first, end: this.#endOf(stretch) };
  }

  #endOf(stretch: number): number {
    return stretch + 1 < this.#count ? this.#stretches[(stretch + 1) * STRIDE + FIRST] : this.used;
  }

  #start(partition: number, writeId: number, bucket: number, firstRowId: number): Stretch {
    const at = this.#count * STRIDE;
    if (at === this.#stretches.length) this.#stretches = resized(this.#stretches, at * 2);
    this.#stretches.set([partition, writeId, bucket, firstRowId, this.used], at);
    const own = this.#partitions.get(partition) ?? { stretches: [], sorted: 0 };
    this.#partitions.set(partition, own);
    own.stretches.push(this.#count);
    return this.#at(this.#count++);
  }

  #sortedOf(partition: number): readonly number[] {
    const own = this.#partitions.get(partition);
    if (!own) return [];
    const fields = this.#stretches;
    const differenceIn = (field: number, a: number, b: number): number =>
      fields[a * STRIDE + field] - fields[b * STRIDE + field];
    // The sort finds what is in order already, so a few new stretches cost one pass.
    if (own.sorted < own.stretches.length)
      own.stretches.sort(
        (a, b) => differenceIn(WRITE_ID, a, b) || differenceIn(BUCKET, a, b) || differenceIn(FIRST_ROW_ID, a, b),
      );
    own.sorted = own.stretches.length;
    return own.stretches;
  }
}
