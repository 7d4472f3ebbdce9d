import type { IdSnapshot } from '../../../clients/metastore/metastore.ts';
import { forEachFile } from '../../../clients/storage/files.ts';
import { hasCode, unsupportedTable } from '../../../errors.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import type { TableKey } from '../../../upsert/changes.ts';
import type { IndexMemory } from '../../../upsert/index/entry-store.ts';
import { KeyIndex } from '../../../upsert/index/key-index.ts';
import type { Warehouse } from '../../store.ts';
import { isCommitted } from '../folders.ts';
import { readDeletes, readInserts } from '../reading/events.ts';
import { type PartitionFiles, partitionFiles } from '../reading/files.ts';
import type { WritableTable } from '../writable.ts';
import { confirmListed, type HeldSnapshot } from './held-snapshot.ts';
import { respelled } from './partition-spelling.ts';
import { MOST_NUMBERS, RowNumbers } from './row-numbers.ts';

/** A partition, or all of a table that has none. */
interface Place {
  /** Empty for a table without partitions. */
  readonly name: string;
  readonly values: readonly string[];
  readonly location: string;
}

export interface IndexedPartition extends Place {
  readonly number: number;
  /** The writes that have been read. Undefined until a read has ended. */
  seen?: IdSnapshot;
  base?: string;
  /** A write whose rows were read. If no folder holds it any longer, the files were deleted without a trace. */
  witness?: number;
}

const LISTINGS_AT_ONCE = 16;
const MOST_FORMER_ROWS = 10_000;

/**
 * The index of one table's keys, and the way to bring it up to a snapshot. It is only ever filled from the table's
 * files, also with our own rows, so it is right whatever became of a commit.
 */
export class IndexedTable {
  numbers = new RowNumbers();
  index: KeyIndex;
  /** The rows that the latest changes of key have deleted, the oldest first. */
  readonly formerRows = new Map<string, number>();
  readonly #warehouse: Warehouse;
  readonly #key: TableKey;
  readonly #memory: IndexMemory;
  readonly #byName = new Map<string, IndexedPartition>();
  readonly #byNumber = new Map<number, IndexedPartition>();
  /** The partitions that our own commits wrote, by write id. */
  readonly #ownWrites = new Map<number, readonly string[]>();
  #nextNumber = 0;
  /** No write that this has as committed is missing in any partition. */
  #complete?: IdSnapshot;

  constructor(warehouse: Warehouse, key: TableKey, memory: IndexMemory) {
    this.#warehouse = warehouse;
    this.#key = key;
    this.#memory = memory;
    this.index = new KeyIndex(key.version !== undefined, memory);
  }

  get isBuilt(): boolean {
    return this.#complete !== undefined;
  }

  /** Undefined once it has been forgotten, which is how a partition begins to be read afresh. */
  partition(number: number): IndexedPartition | undefined {
    return this.#byNumber.get(number);
  }

  partitions(): IndexedPartition[] {
    return [...this.#byNumber.values()];
  }

  wrote(writeId: number, partitionNames: readonly string[], formerRows: Iterable<readonly [string, number]>): void {
    this.#ownWrites.set(writeId, partitionNames);
    // A change that is sent again may find another row under its former key.
    for (const [keyChange, row] of formerRows) if (!this.formerRows.has(keyChange)) this.formerRows.set(keyChange, row);
    for (const oldest of this.formerRows.keys()) {
      if (this.formerRows.size <= MOST_FORMER_ROWS) break;
      this.formerRows.delete(oldest);
    }
  }

  /** Reads what has been committed since. After our own writes alone, only their partitions are looked at. */
  async catchUp(target: WritableTable, snapshot: HeldSnapshot): Promise<void> {
    const names = this.#writtenByUsAlone(snapshot.writeIds);
    await this.#look(target, snapshot, names && (await this.#mayBeRenamed(target)) ? undefined : names, true);
    this.#complete = snapshot.writeIds;
    this.#ownWrites.clear();
  }

  /**
   * A compaction or a dropped partition leaves no write id, so this is needed before a partition's row ids are used.
   * Rows keep their numbers, or stop being live. With no names, it looks at all partitions.
   */
  verify(target: WritableTable, snapshot: HeldSnapshot, names?: readonly string[]): Promise<void> {
    return this.#look(target, snapshot, names, false);
  }

  forget(partition: IndexedPartition): void {
    this.numbers.forget(partition.number);
    this.#byName.delete(partition.name);
    this.#byNumber.delete(partition.number);
    this.#complete = undefined;
  }

  close(): Promise<void> {
    return this.index.close();
  }

  #writtenByUsAlone(now: IdSnapshot): string[] | undefined {
    const before = this.#complete;
    if (!before) return undefined;
    const written = [...before.open];
    for (let id = before.highWaterMark + 1; id <= now.highWaterMark; id++) written.push(id);
    const committed = written.filter((id) => isCommitted(id, now));
    if (!committed.every((id) => this.#ownWrites.has(id))) return undefined;
    return [...new Set(committed.flatMap((id) => this.#ownWrites.get(id) ?? []))];
  }

  /** Hive 3.1 renames a partition with no write id. Where that changes its rows' keys, no lookup would lead to it. */
  async #mayBeRenamed({ table }: WritableTable): Promise<boolean> {
    if (this.#key.partitionColumns.length === 0) return false;
    const existing = new Set(await this.#warehouse.metastore.partitionNames(table.name));
    return this.partitions().some(({ name }) => !existing.has(name));
  }

  async #look(
    target: WritableTable,
    snapshot: HeldSnapshot,
    names: readonly string[] | undefined,
    mayRenumber: boolean,
  ): Promise<void> {
    const complete = this.#complete;
    const places = await this.#placesOf(target, names);
    // One that is gone may have been renamed.
    if (names && places.length < names.length) return this.#look(target, snapshot, undefined, mayRenumber);
    const existing = new Set(places.map(({ name }) => name));
    if (!names) for (const gone of this.partitions().filter(({ name }) => !existing.has(name))) this.forget(gone);

    const unread: [IndexedPartition, PartitionFiles][] = [];
    await forEachFile(places, async (place) => unread.push(await this.#list(place, snapshot)), LISTINGS_AT_ONCE);
    await confirmListed(this.#warehouse, snapshot, unread);
    if (mayRenumber && this.numbers.forgotten * 2 > this.numbers.used) {
      await this.#clear();
      return this.#look(target, snapshot, undefined, false);
    }
    // If this fails, the next look is at all partitions.
    this.#complete = undefined;
    try {
      for (const [partition, files] of unread) await this.#read(target, partition, files, snapshot.writeIds);
      await this.index.settle(this.numbers.live);
    } catch (error) {
      if (hasCode(error, 'SPOOL_FAILED')) await this.#clear();
      throw error;
    }
    this.#complete = complete;
  }

  async #placesOf({ table }: WritableTable, names?: readonly string[]): Promise<Place[]> {
    const { metastore } = this.#warehouse;
    if (table.partitionColumns.length === 0) return [{ name: '', values: [], location: table.storage.location }];
    const wanted = names ?? (await metastore.partitionNames(table.name));
    const partitions = wanted.length === 0 ? [] : await metastore.getPartitions(table.name, wanted);
    return partitions.map(({ name, values, storage }) => ({ name, values, location: storage.location }));
  }

  /** The files that the index has yet to read. A new base may have given every row a new id. */
  async #list(place: Place, snapshot: HeldSnapshot): Promise<[IndexedPartition, PartitionFiles]> {
    const { storage } = this.#warehouse;
    const known = this.#byName.get(place.name);
    if (known?.seen && known.location === place.location) {
      const { seen, witness } = known;
      let isWitnessed = witness === undefined;
      const files = await partitionFiles(storage, place.location, snapshot, (first, last) => {
        isWitnessed ||= first <= Number(witness) && Number(witness) <= last;
        return last > seen.highWaterMark || [...seen.open].some((id) => first <= id && id <= last);
      });
      if (isWitnessed && files.base === known.base) return [known, files];
    }
    if (known) this.forget(known);
    const partition = { ...place, number: this.#nextNumber++ };
    this.#byName.set(partition.name, partition);
    this.#byNumber.set(partition.number, partition);
    return [partition, await partitionFiles(storage, place.location, snapshot)];
  }

  async #read(
    target: WritableTable,
    partition: IndexedPartition,
    files: PartitionFiles,
    now: IdSnapshot,
  ): Promise<void> {
    const { storage } = this.#warehouse;
    const { seen } = partition;
    const { columns, version } = this.#key;
    const { columns: schema, hiveMajorVersion } = target.layout.file;
    const asHive3 = hiveMajorVersion < 4;
    const projected = [...new Set([...columns, ...(version === undefined ? [] : [version])])];
    const isVisible = (id: number): boolean =>
      isCommitted(id, now) && (!seen || id > seen.highWaterMark || seen.open.has(id));
    const reading = { fields: projected.map((place) => schema[place]), schema, isVisible, asHive3 };
    const values = respelled(partition.values, target.layout);
    const partitionValues = this.#key.partitionColumns.map((place) => values[place]);

    partition.seen = undefined;
    for (const file of files.inserts) {
      for await (const { ids, rows } of readInserts(storage, file, reading)) {
        const numbers = this.numbers.add(partition.number, ids);
        if (this.numbers.used > MOST_NUMBERS) throw tooManyRows(target);
        if (ids.count > 0) partition.witness ??= file.lastWriteId;
        // Only a truncate comes with no key.
        if (columns.length + partitionValues.length === 0) continue;
        const childAt = (place: number): (typeof rows.children)[number] => rows.children[projected.indexOf(place)];
        const versions = version === undefined ? undefined : childAt(version);
        await this.index.add({ numbers, key: columns.map(childAt), partitionValues, version: versions });
      }
    }
    for (const file of files.deletes) {
      for await (const ids of readDeletes(storage, file, isVisible)) this.numbers.delete(partition.number, ids);
    }
    partition.base = files.base;
    partition.seen = now;
  }

  async #clear(): Promise<void> {
    await this.index.close();
    this.index = new KeyIndex(this.#key.version !== undefined, this.#memory);
    this.numbers = new RowNumbers();
    this.formerRows.clear();
    this.#byName.clear();
    this.#byNumber.clear();
    this.#complete = undefined;
  }
}

function tooManyRows({ table }: WritableTable): Error {
  return unsupportedTable(
    `The table ${qualifiedName(table.name)} has more rows, deleted ones included, than the index of keys can number.`,
    'Run a major compaction, or keep it below 4 billion rows.',
  );
}
