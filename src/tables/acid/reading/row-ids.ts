import type { IntColumn, LongColumn } from '../../../columns/column.ts';

/** The three parts of Hive's ROW__ID, for some rows. */
export interface RowIds {
  readonly count: number;
  /** originalTransaction. */
  readonly writeIds: Float64Array;
  /** The encoded bucket property. */
  readonly buckets: Int32Array;
  readonly rowIds: Float64Array;
}

/** The lowest and highest that each part may be. */
export type IdRange = Readonly<Record<'writeIds' | 'buckets' | 'rowIds', readonly [number, number]>>;

/** Memory for the ids of one batch after another. */
export class IdBuffer {
  #ids = idsOf(0);

  counting(writeId: number, bucket: number, firstRowId: number, count: number): RowIds {
    const ids = this.#take(count);
    ids.writeIds.fill(writeId);
    ids.buckets.fill(bucket);
    for (let row = 0; row < count; row++) ids.rowIds[row] = firstRowId + row;
    return ids;
  }

  /** Of all rows, or of these. */
  from(writeIds: LongColumn, buckets: IntColumn, rowIds: LongColumn, rows?: Uint32Array): RowIds {
    const ids = this.#take(rows?.length ?? buckets.length);
    copyLongs(writeIds.words, ids.writeIds, rows);
    copyLongs(rowIds.words, ids.rowIds, rows);
    if (rows) for (let at = 0; at < rows.length; at++) ids.buckets[at] = buckets.values[rows[at]];
    else ids.buckets.set(buckets.values.subarray(0, ids.count));
    return ids;
  }

  #take(count: number): RowIds {
    if (count > this.#ids.count) this.#ids = idsOf(count);
    const { writeIds, buckets, rowIds } = this.#ids;
    return {
      count,
      writeIds: writeIds.subarray(0, count),
      buckets: buckets.subarray(0, count),
      rowIds: rowIds.subarray(0, count),
    };
  }
}

function idsOf(count: number): RowIds {
  return { count, writeIds: new Float64Array(count), buckets: new Int32Array(count), rowIds: new Float64Array(count) };
}

function copyLongs(words: Int32Array, to: Float64Array, rows: Uint32Array | undefined): void {
  for (let at = 0; at < to.length; at++) {
    const row = rows === undefined ? at : rows[at];
    to[at] = words[row * 2 + 1] * 2 ** 32 + (words[row * 2] >>> 0);
  }
}

/** Some ids, sorted so that they can be looked for among a file's. */
export class WantedIds {
  readonly #ids: RowIds;
  readonly #order: Uint32Array;

  constructor(ids: RowIds) {
    this.#ids = ids;
    this.#order = Uint32Array.from({ length: ids.count }, (_, index) => index).sort((a, b) =>
      this.#compare(a, ids.writeIds[b], ids.buckets[b], ids.rowIds[b]),
    );
  }

  hasAnyIn({ writeIds, buckets, rowIds }: IdRange): boolean {
    const ids = this.#ids;
    // Each step leaps to the next place at which a wanted id could lie within the range.
    for (let at = this.#seek(writeIds[0], buckets[0], rowIds[0]); at < ids.count; ) {
      const index = this.#order[at];
      const [writeId, bucket, rowId] = [ids.writeIds[index], ids.buckets[index], ids.rowIds[index]];
      if (writeId > writeIds[1]) return false;
      if (bucket > buckets[1]) at = this.#seek(writeId + 1, buckets[0], rowIds[0]);
      else if (bucket < buckets[0] || rowId < rowIds[0])
        at = this.#seek(writeId, Math.max(bucket, buckets[0]), rowIds[0]);
      else if (rowId > rowIds[1]) at = this.#seek(writeId, bucket + 1, rowIds[0]);
      else return true;
    }
    return false;
  }

  /** Tells of each row of `batch` that is wanted, in order, with each index at which it was asked for. */
  match({ count, writeIds, buckets, rowIds }: RowIds, found: (row: number, index: number) => void): void {
    const order = this.#order;
    for (let row = 0, at = 0; row < count; row++) {
      const [writeId, bucket, rowId] = [writeIds[row], buckets[row], rowIds[row]];
      const followsOn =
        row > 0 && rowId === rowIds[row - 1] + 1 && writeId === writeIds[row - 1] && bucket === buckets[row - 1];
      if (!followsOn) at = this.#seek(writeId, bucket, rowId);
      while (at < order.length && this.#compare(order[at], writeId, bucket, rowId) === 0) found(row, order[at++]);
    }
  }

  /** The first place in the order whose id is not below this one. */
  #seek(writeId: number, bucket: number, rowId: number): number {
    let [low, high] = [0, this.#order.length];
    while (low < high) {
      const middle = (low + high) >>> 1;
      if (this.#compare(this.#order[middle], writeId, bucket, rowId) < 0) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #compare(index: number, writeId: number, bucket: number, rowId: number): number {
    const ids = this.#ids;
    return ids.writeIds[index] - writeId || ids.buckets[index] - bucket || ids.rowIds[index] - rowId;
  }
}
