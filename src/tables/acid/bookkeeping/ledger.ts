import PQueue from 'p-queue';
import { childOf } from '../../../clients/storage/storage.ts';
import { hasCode, messageOf } from '../../../errors.ts';
import type { Table, TableName } from '../../../schema/table.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import {
  type Claim,
  type Entry,
  type EntryOf,
  keyOf,
  type PositionUpdate,
  type StoredPositions,
} from '../../positions.ts';
import type { Warehouse } from '../../store.ts';
import type { Guard } from '../commit/committer.ts';
import { Fences } from '../commit/fences.ts';
import { type AcidFolder, deltaName } from '../folders.ts';
import { LedgerEntries } from './ledger-entries.ts';
import { formatLedgerRow, LEDGER_SCHEMA, type LedgerRow, parseLedgerRow } from './ledger-rows.ts';
import { type LedgerListing, LedgerUpkeep } from './ledger-upkeep.ts';
import { BookkeepingTable } from './table.ts';
import { rowsAsBytes } from './text-row.ts';

const READ_ATTEMPTS = 5;
const FOLDERS_AT_ONCE = 16;

/**
 * One pipeline's rows in the offsets table, reduced to the latest entry for each key.
 * Committed folders never change, so each is read once.
 */
export class Ledger implements StoredPositions {
  readonly #warehouse: Warehouse;
  readonly #offsetsTable: BookkeepingTable;
  readonly #upkeep: LedgerUpkeep;
  readonly #reads = new PQueue({ concurrency: 1 });
  readonly #fences = new WeakMap<Claim, Fences>();
  #table?: Table;
  #entries = new LedgerEntries();
  #foldersRead = new Set<string>();

  constructor(warehouse: Warehouse, table: TableName, pipeline: string) {
    this.#warehouse = warehouse;
    this.#offsetsTable = new BookkeepingTable(warehouse, table, pipeline, LEDGER_SCHEMA);
    this.#upkeep = new LedgerUpkeep(warehouse.storage);
  }

  get<Kind extends Entry['kind']>(kind: Kind, key: string): EntryOf<Kind> | undefined {
    const entry = this.#entries.latest(key)?.entry;
    return entry?.kind === kind ? (entry as EntryOf<Kind>) : undefined;
  }

  all<Kind extends Entry['kind']>(kind: Kind): EntryOf<Kind>[] {
    return [...this.#entries.keys(kind)].flatMap((key) => this.get(kind, key) ?? []);
  }

  fences(claim: Claim): Fences {
    const fences =
      this.#fences.get(claim) ??
      new Fences(this.#warehouse.metastore, this.#offsetsTable.name, this.#offsetsTable.pipeline, claim);
    this.#fences.set(claim, fences);
    return fences;
  }

  async createTable(): Promise<void> {
    await this.#offsetsTable.ensure();
  }

  async refresh(): Promise<void> {
    await this.#read();
  }

  recover(): Promise<void> {
    return this.refresh();
  }

  async takeOver(claim: Claim): Promise<void> {
    await this.fences(claim).takeOver();
    await this.refresh();
  }

  /** Ties a commit to the ledger. Only under its fence is an entry sure to be the latest. */
  async guard(update: PositionUpdate): Promise<Guard> {
    let entries: readonly Entry[] = [];
    let rows: LedgerRow[] = [];
    let listing: LedgerListing | undefined;
    const write = this.#offsetsTable.write(this.#table ?? (await this.#offsetsTable.ensure()), (commitId) => {
      rows = entries.map((entry) => ({ commitId, committedAt: Date.now(), entry }));
      return rowsAsBytes(rows, formatLedgerRow);
    });
    return {
      fences: this.fences(update.claim),
      write: { ...write, partitions: update.isClaimOnly ? [] : write.partitions, holdsOffsets: true },
      verify: async () => {
        listing = await this.#read();
        entries = update.decide();
      },
      isStored: async () => {
        await this.#read();
        return rows.some(({ entry, commitId }) => this.#entries.latest(keyOf(entry))?.commitId === commitId);
      },
      committed: () => {
        for (const row of rows) this.#entries.add(row);
        if (rows.length > 0) this.#foldersRead.add(deltaName(rows[0].commitId));
        if (listing) this.#tidy(listing);
      },
    };
  }

  /** Waits for the upkeep that the last commit set off. */
  async settle(): Promise<void> {
    await this.#reads.onIdle();
    await this.#upkeep.idle();
  }

  #tidy(listing: LedgerListing): void {
    this.#upkeep.start(listing, {
      wrote: (name) => this.#foldersRead.add(name),
      failed: (error) =>
        this.#warehouse.log.warn(`Could not tidy ${qualifiedName(this.#offsetsTable.name)}: ${messageOf(error)}`),
    });
  }

  #read(): Promise<LedgerListing | undefined> {
    return this.#reads.add(async () => {
      for (let attempt = 1; ; attempt++) {
        try {
          return await this.#readOnce();
        } catch (error) {
          if (!hasCode(error, 'STORAGE_NOT_FOUND', 'FILES_UNSTEADY')) throw error;
          if (attempt === READ_ATTEMPTS) throw this.#offsetsTable.unsteady();
        }
      }
    });
  }

  async #readOnce(): Promise<LedgerListing | undefined> {
    const table = await this.#offsetsTable.find();
    // A table that was dropped and created again starts its write ids afresh.
    if (table?.identity !== this.#table?.identity) {
      this.#entries = new LedgerEntries();
      this.#foldersRead = new Set();
    }
    this.#table = table;
    const location = table && (await this.#offsetsTable.location());
    if (!location) return undefined;

    const { folders, committed, snapshot } = await this.#offsetsTable.survey(location);
    await this.#readFolders(location, committed);
    const listed = new Set(folders.map(({ name }) => name));
    this.#foldersRead = new Set([...this.#foldersRead].filter((name) => listed.has(name)));
    const assertCurrent = async (): Promise<void> => {
      if ((await this.#offsetsTable.find())?.identity !== table.identity) throw this.#offsetsTable.unsteady();
    };
    return { location, folders, committed, cut: this.#entries.advance(snapshot.writeIds), assertCurrent };
  }

  async #readFolders(location: string, committed: readonly AcidFolder[]): Promise<void> {
    const unread = committed.map(({ name }) => name).filter((name) => !this.#foldersRead.has(name));
    const empty = new Set(unread);
    const read = async (name: string): Promise<void> => {
      for await (const lines of this.#offsetsTable.lines(childOf(location, name))) {
        for (const line of lines) this.#entries.add(parseLedgerRow(line));
        empty.delete(name);
      }
    };
    await new PQueue({ concurrency: FOLDERS_AT_ONCE }).addAll(unread.map((name) => () => read(name)));
    await this.#offsetsTable.assertTrulyEmpty(location, [...empty]);
    for (const name of unread) this.#foldersRead.add(name);
  }
}
