import type { RowBatch } from '../columns/column.ts';
import type { Bitset } from './bitset.ts';
import { FINGERPRINT_STRIDE } from './fingerprints.ts';
import { VERSION_WORDS } from './versions.ts';

/** A table's rows while nobody else can change them. Each has a number, which means nothing outside this process. */
export interface StoredRows {
  /** `keys` are fingerprints in the order of their first words. */
  find(keys: Int32Array): Promise<Matches>;
  /** Remembers the row that a change of key deletes, since its insert may come in a later commit. */
  noteFormer(keyChange: string, row: number): void;
  /** That row, if an earlier commit deleted it and it can still be read. */
  former(keyChange: string): Promise<number | undefined>;
  /** Adds the rows of the partitions that have these values. An undefined one stands for any. */
  addAllIn(partitionValues: readonly (string | undefined)[], to: Bitset): Promise<void>;
  /** Some columns of some rows, in the order asked for. It is quickest for rows whose numbers are near each other. */
  read(rows: readonly number[], columns: readonly number[]): Promise<RowBatch>;
}

export const NO_MATCH = -1;

/** The live rows of some keys. A key has several only if another writer put them there. */
export class Matches {
  /** For each key its first match, and for each match the next of that key. */
  readonly first: Int32Array;
  readonly next: number[] = [];
  readonly rows: number[] = [];
  readonly versions: number[] = [];

  constructor(keys: Int32Array) {
    this.first = new Int32Array(keys.length / FINGERPRINT_STRIDE).fill(NO_MATCH);
  }

  add(key: number, row: number, versions?: Int32Array, at: number = 0): void {
    this.next.push(this.first[key]);
    this.first[key] = this.rows.push(row) - 1;
    for (let word = 0; versions && word < VERSION_WORDS; word++) this.versions.push(versions[at + word]);
  }
}
