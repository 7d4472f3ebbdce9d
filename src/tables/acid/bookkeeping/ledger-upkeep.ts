import { childOf, type Storage } from '../../../clients/storage/storage.ts';
import { type AcidFolder, baseName, dataFileName } from '../folders.ts';
import type { Cut } from './ledger-entries.ts';
import { formatLedgerRow, type LedgerRow } from './ledger-rows.ts';
import { rowsAsBytes } from './text-row.ts';

export interface LedgerListing {
  readonly location: string;
  readonly folders: readonly AcidFolder[];
  readonly committed: readonly AcidFolder[];
  readonly cut?: Cut;
  /** Throws if the table has been dropped since. A new one has the same location, and the same names in it. */
  assertCurrent(): Promise<void>;
}

export interface UpkeepListener {
  wrote(folderName: string): void;
  failed(error: unknown): void;
}

const COMMITS_BETWEEN_CHECKPOINTS = 100;
/** A large ledger is rewritten less often, so that a commit pays for this many rows at most. */
const REWRITTEN_ROWS_PER_COMMIT = 500;
/** With fewer replaced folders than this, Hive's cleaner is taken to be doing the job. */
const TOLERATED_REPLACED_FOLDERS = 300;
/** Lets queries that began before a checkpoint finish. */
const REMOVAL_GRACE_MS = 60_000;

/**
 * Keeps the ledger quick to read whether or not a compactor runs. A checkpoint is a base that holds only the latest
 * entries. It restates what was committed already, so it needs no transaction, and racing replicas do no harm.
 */
export class LedgerUpkeep {
  readonly #storage: Storage;
  #commits = 0;
  #running?: Promise<void>;
  #agingBase?: { readonly writeId: number; readonly since: number };

  constructor(storage: Storage) {
    this.#storage = storage;
  }

  /** Runs beside the next batch, since nothing waits for it. */
  start(listing: LedgerListing, listener: UpkeepListener): void {
    this.#commits++;
    this.#running ??= this.#checkpoint(listing, listener)
      .then(() => this.#removeReplaced(listing))
      .catch(listener.failed)
      .finally(() => {
        this.#running = undefined;
      });
  }

  async idle(): Promise<void> {
    await this.#running;
  }

  async #checkpoint(listing: LedgerListing, listener: UpkeepListener): Promise<void> {
    const { location, committed, cut } = listing;
    if (!cut) return;
    const deltas = committed.filter(({ isBase, lastWriteId }) => !isBase && lastWriteId <= cut.writeId).length;
    // Counting our own commits matters where the compactor keeps the deltas few, as it keeps every superseded row.
    const due = Math.max(COMMITS_BETWEEN_CHECKPOINTS, cut.rowCount / REWRITTEN_ROWS_PER_COMMIT);
    const rows = deltas > 0 && Math.max(deltas, this.#commits) >= due ? cut.rows() : undefined;
    if (!rows) return;

    this.#commits = 0;
    const name = baseName(cut.writeId);
    async function* body(latest: readonly LedgerRow[]): AsyncGenerator<Uint8Array> {
      yield* rowsAsBytes(latest, formatLedgerRow);
      // The draft exists by now, so if the table is dropped after this, the draft goes with it.
      await listing.assertCurrent();
    }
    await this.#storage.createWhole(childOf(location, name), { name: dataFileName(0, false), body: () => body(rows) });
    listener.wrote(name);
  }

  async #removeReplaced({ location, folders, committed, assertCurrent }: LedgerListing): Promise<void> {
    const [base] = committed;
    if (!base?.isBase) return;
    this.#agingBase ??= { writeId: base.lastWriteId, since: Date.now() };
    const { writeId, since } = this.#agingBase;
    if (Date.now() - since < REMOVAL_GRACE_MS) return;

    this.#agingBase = undefined;
    const replaced = folders.filter((folder) => folder.lastWriteId < Math.min(writeId, base.lastWriteId));
    if (replaced.length < TOLERATED_REPLACED_FOLDERS) return;
    for (const { name } of replaced) {
      await assertCurrent();
      await this.#storage.remove(childOf(location, name));
    }
  }
}
