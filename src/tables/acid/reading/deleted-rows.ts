import type { RowIds } from './row-ids.ts';

const PAGE_ROWS = 65_536;

/**
 * The ids of one partition's deleted rows. A write numbers the rows of each bucket from zero without gaps, so this takes
 * about one bit for each row of the partition at most, however many deletes there are.
 */
export class DeletedRows {
  /** Each is only as long as its highest bit needs. */
  readonly #pages = new Map<string, Uint8Array>();

  add(ids: RowIds): void {
    const { rowIds } = ids;
    forEachRun(ids, (key, firstRowId, start, end) => {
      let highest = 0;
      for (let row = start; row < end; row++) highest = Math.max(highest, rowIds[row] - firstRowId);
      let bits = this.#pages.get(key) ?? new Uint8Array();
      if (bits.length <= highest >> 3) {
        const longer = new Uint8Array((highest >> 3) + 1);
        longer.set(bits);
        bits = longer;
        this.#pages.set(key, bits);
      }
      for (let row = start; row < end; row++) {
        const bit = rowIds[row] - firstRowId;
        bits[bit >> 3] |= 1 << (bit & 7);
      }
    });
  }

  /** Sets `kept` to 0 for each of these rows that is deleted. */
  strike(ids: RowIds, kept: Uint8Array): void {
    if (this.#pages.size === 0) return;
    const { rowIds } = ids;
    forEachRun(ids, (key, firstRowId, start, end) => {
      const bits = this.#pages.get(key);
      if (bits === undefined) return;
      for (let row = start; row < end; row++) {
        const bit = rowIds[row] - firstRowId;
        if (bit >> 3 < bits.length && (bits[bit >> 3] >> (bit & 7)) & 1) kept[row] = 0;
      }
    });
  }
}

/** Visits each stretch of rows whose ids lie in one page. */
function forEachRun(
  { count, writeIds, buckets, rowIds }: RowIds,
  visit: (key: string, firstRowId: number, start: number, end: number) => void,
): void {
  for (let start = 0, end = 1; start < count; start = end++) {
    const [writeId, bucket] = [writeIds[start], buckets[start]];
    const first = Math.floor(rowIds[start] / PAGE_ROWS) * PAGE_ROWS;
    for (; end < count && writeIds[end] === writeId && buckets[end] === bucket; end++) {
      if (rowIds[end] < first || rowIds[end] >= first + PAGE_ROWS) break;
    }
    visit(`${writeId} ${bucket} ${first}`, first, start, end);
  }
}
