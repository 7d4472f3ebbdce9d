import type { Column } from '../../columns/column.ts';
import { resized } from '../../columns/column-base.ts';
import { Bitset } from '../bitset.ts';
import { FINGERPRINT_STRIDE, fingerprintsOf } from '../fingerprints.ts';
import { VERSION_WORDS, writeVersion } from '../versions.ts';
import { type IndexMemory, WriteBehind } from './entry-store.ts';
import { Run } from './run.ts';

/** Is given the number of a probe, a row with that key, and where that row's version is. */
export type OnRow = (probe: number, row: number, versions: Int32Array, at: number) => void;

/** Stored rows, as far as the index needs them. */
export interface KeyedRows {
  readonly numbers: Uint32Array;
  readonly key: readonly Column[];
  readonly partitionValues: readonly string[];
  readonly version?: Column;
}

const WORDS_IN_FRESH_RUN = 2 ** 21;
/** Each may be an open file. */
const MOST_FRESH_RUNS = 256;
/** A run is merged with all that are newer once those hold this share of it. So there are few to look in. */
const MERGE_SHARE = 1 / 4;
/** Dropping fewer deleted rows is not worth a merge. */
const SPARE_DELETED_ROWS = 100_000;

/**
 * Leads from a key to the numbers of all rows that have had it. It only grows: the caller knows which rows are live.
 * An entry is a fingerprint, a row's number, and its version if the table has one. After SPOOL_FAILED, make a new index.
 */
export class KeyIndex {
  readonly #width: number;
  readonly #memory: IndexMemory;
  /** The oldest first. */
  #runs: Run[] = [];
  #settledRuns = 0;
  #fresh: Int32Array = new Int32Array(0);
  #freshWords = 0;
  #writer = new WriteBehind();
  readonly #keyless = new Bitset();

  constructor(hasVersions: boolean, memory: IndexMemory) {
    this.#width = FINGERPRINT_STRIDE + (hasVersions ? VERSION_WORDS : 0);
    this.#memory = memory;
  }

  /** They can be found after `settle`. A row with a NULL in its key is left out, since no change can name it. */
  async add(rows: KeyedRows): Promise<void> {
    const needed = this.#freshWords + rows.numbers.length * this.#width;
    if (needed > this.#fresh.length) this.#fresh = resized(this.#fresh, Math.max(needed, this.#fresh.length * 2));
    this.#freshWords = this.#writeEntries(rows, needed);
    if (this.#freshWords >= WORDS_IN_FRESH_RUN) await this.#flush();
  }

  /** Returns where the entries end. The fingerprints are made at the end of their room, and moved forward. */
  #writeEntries({ numbers, key, partitionValues, version }: KeyedRows, end: number): number {
    const [fresh, width] = [this.#fresh, this.#width];
    const fingerprints = fresh.subarray(end - numbers.length * FINGERPRINT_STRIDE, end);
    fingerprintsOf(key, partitionValues, numbers.length, fingerprints);
    const withNulls = key.filter((column) => column.hasNulls());
    let at = this.#freshWords;
    for (let row = 0; row < numbers.length; row++) {
      if (withNulls.length > 0 && isNullIn(withNulls, row)) {
        this.#keyless.add(numbers[row]);
        continue;
      }
      fresh[at] = fingerprints[row * FINGERPRINT_STRIDE];
      fresh[at + 1] = fingerprints[row * FINGERPRINT_STRIDE + 1];
      fresh[at + 2] = fingerprints[row * FINGERPRINT_STRIDE + 2];
      fresh[at + 3] = numbers[row];
      if (version) writeVersion(version, row, fresh, at + FINGERPRINT_STRIDE);
      at += width;
    }
    return at;
  }

  async settle(live: Bitset): Promise<void> {
    await this.#flush();
    await this.#writer.finish();
    this.#fresh = new Int32Array(0);
    this.#writer = new WriteBehind();
    let [newer, first] = [0, this.#runs.length];
    for (let index = this.#runs.length - 1; index >= 0; index--) {
      if (newer > 0 && newer >= this.#runs[index].count * MERGE_SHARE) first = index;
      newer += this.#runs[index].count;
    }
    if (newer > live.size * 2 + SPARE_DELETED_ROWS) await this.#mergeFrom(0, (row) => live.has(row));
    else if (first < this.#runs.length) await this.#mergeFrom(first);
    this.#settledRuns = this.#runs.length;
  }

  /** `probes` are fingerprints in the order of their first words. */
  async find(probes: Int32Array, onRow: OnRow): Promise<void> {
    for (const run of this.#runs)
      await run.find(probes, (probe, entries, at) => onRow(probe, entries[at + 3] >>> 0, entries, at + 4));
  }

  /** Whether any of these rows has a NULL in its key. */
  hasKeyless(live: Bitset): boolean {
    const keyless = this.#keyless;
    for (let row = 0; keyless.size > 0; keyless.delete(row)) {
      row = keyless.next(row, 2 ** 32);
      if (live.has(row)) return true;
    }
    return false;
  }

  async close(): Promise<void> {
    for (const run of this.#runs.splice(0)) await run.close();
  }

  async #flush(): Promise<void> {
    if (this.#freshWords === 0) return;
    this.#runs.push(await Run.of(this.#fresh.subarray(0, this.#freshWords), this.#width, this.#memory, this.#writer));
    this.#freshWords = 0;
    if (this.#runs.length - this.#settledRuns >= MOST_FRESH_RUNS) await this.#mergeFrom(this.#settledRuns++);
  }

  async #mergeFrom(first: number, keeps?: (row: number) => boolean): Promise<void> {
    await this.#writer.finish();
    const parts = this.#runs.slice(first);
    this.#runs = [...this.#runs.slice(0, first), await Run.merge(parts, this.#memory, keeps)];
    for (const part of parts) await part.close();
  }
}

function isNullIn(columns: readonly Column[], row: number): boolean {
  return columns.some(({ present }) => present[row] === 0);
}
