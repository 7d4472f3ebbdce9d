import type { IdSnapshot } from '../../../clients/metastore/metastore.ts';
import { type Entry, keyOf } from '../../positions.ts';
import { finishedThrough, isCommitted } from '../folders.ts';
import type { LedgerRow } from './ledger-rows.ts';

/** A committed write id that ended after all lower ones. Every snapshot that accepts it has all rows up to it. */
export interface Cut {
  readonly writeId: number;
  readonly rowCount: number;
  /** The latest rows up to the cut; undefined once a later cut has been made. */
  rows(): LedgerRow[] | undefined;
}

function hasExpired({ entry }: LedgerRow): boolean {
  return entry.kind === 'request' && entry.expiresAt < Date.now();
}

function keepLatest(rows: Map<string, LedgerRow>, row: LedgerRow): void {
  const key = keyOf(row.entry);
  if (row.commitId <= (rows.get(key)?.commitId ?? 0)) return;
  // Deleting first keeps the map in the order of arrival.
  rows.delete(key);
  rows.set(key, row);
}

/** The latest committed row for each key: now, for commits, and as of a cut, for checkpoints. */
export class LedgerEntries {
  readonly #latest = new Map<string, LedgerRow>();
  readonly #upToCut = new Map<string, LedgerRow>();
  /** The keys of all but requests, which may be very many. */
  readonly #lasting = new Set<string>();
  #afterCut: LedgerRow[] = [];
  #lastCut = 0;
  #cut?: Cut;
  /** It had not ended in a snapshot in which all lower ids had. */
  #nextCut?: number;
  #finishedThrough = 0;

  latest(key: string): LedgerRow | undefined {
    const row = this.#latest.get(key);
    return row && !hasExpired(row) ? row : undefined;
  }

  /** They may include those of other kinds. */
  keys(kind: Entry['kind']): Iterable<string> {
    return kind === 'request' ? this.#latest.keys() : this.#lasting;
  }

  add(row: LedgerRow): void {
    keepLatest(this.#latest, row);
    if (row.entry.kind !== 'request') this.#lasting.add(keyOf(row.entry));
    if (row.commitId <= this.#lastCut) keepLatest(this.#upToCut, row);
    else this.#afterCut.push(row);
  }

  /** Call it after adding the rows of a listing, with the snapshot that followed that listing. Gives the latest cut. */
  advance(writeIds: IdSnapshot): Cut | undefined {
    // Only what had ended by the snapshot before is sure to be in this listing.
    const completeThrough = this.#finishedThrough;
    this.#finishedThrough = finishedThrough(writeIds);
    if (this.#nextCut !== undefined && this.#nextCut > completeThrough) return this.#cut;
    if (this.#nextCut !== undefined) this.#cut = this.#cutAt(this.#nextCut, writeIds);
    this.#nextCut = this.#finishedThrough + 1;
    return this.#cut;
  }

  #cutAt(writeId: number, writeIds: IdSnapshot): Cut | undefined {
    this.#lastCut = writeId;
    for (const row of this.#afterCut) if (row.commitId <= writeId) keepLatest(this.#upToCut, row);
    this.#afterCut = this.#afterCut.filter(({ commitId }) => commitId > writeId);
    this.#dropExpired();
    if (!isCommitted(writeId, writeIds)) return undefined;
    const rows = (): LedgerRow[] | undefined => (this.#lastCut === writeId ? [...this.#upToCut.values()] : undefined);
    return { writeId, rowCount: this.#upToCut.size, rows };
  }

  /** Keys expire in about the order in which they came, so this stops at the first that has not. */
  #dropExpired(): void {
    for (const [key, row] of this.#upToCut) {
      if (row.entry.kind !== 'request') continue;
      if (!hasExpired(row)) return;
      this.#upToCut.delete(key);
      if (this.#latest.get(key)?.commitId === row.commitId) this.#latest.delete(key);
    }
  }
}
