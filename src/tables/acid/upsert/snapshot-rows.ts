import type { Storage } from '../../../clients/storage/storage.ts';
import { type RowBatch, StructColumn } from '../../../columns/column.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import type { Bitset } from '../../../upsert/bitset.ts';
import type { TableKey } from '../../../upsert/changes.ts';
import { Matches, type StoredRows } from '../../../upsert/stored-rows.ts';
import { isCommitted } from '../folders.ts';
import { fetchRows, type RowIds } from '../reading/events.ts';
import { type AcidFile, partitionFiles } from '../reading/files.ts';
import { filesUnsteady } from '../reading/listing.ts';
import type { WritableTable } from '../writable.ts';
import type { HeldSnapshot } from './held-snapshot.ts';
import type { IndexedPartition, IndexedTable } from './indexed-table.ts';
import { respelled } from './partition-spelling.ts';

/** The rows of one snapshot, found through an index that has caught up with it. */
export class SnapshotRows implements StoredRows {
  /** The rows that this commit's changes of key delete. */
  readonly formerRows = new Map<string, number>();
  readonly #storage: Storage;
  readonly #indexed: IndexedTable;
  readonly #target: WritableTable;
  readonly #snapshot: HeldSnapshot;
  readonly #hasVersions: boolean;
  readonly #files = new Map<number, Promise<readonly AcidFile[]>>();

  constructor(storage: Storage, indexed: IndexedTable, target: WritableTable, key: TableKey, snapshot: HeldSnapshot) {
    this.#storage = storage;
    this.#indexed = indexed;
    this.#target = target;
    this.#snapshot = snapshot;
    this.#hasVersions = key.version !== undefined;
  }

  async find(keys: Int32Array): Promise<Matches> {
    const { index, numbers } = this.#indexed;
    const matches = new Matches(keys);
    await index.find(keys, (key, row, versions, at) => {
      if (numbers.live.has(row)) matches.add(key, row, this.#hasVersions ? versions : undefined, at);
    });
    return (await this.#areStillThere(matches.rows)) ? matches : this.find(keys);
  }

  noteFormer(keyChange: string, row: number): void {
    this.formerRows.set(keyChange, row);
  }

  async former(keyChange: string): Promise<number | undefined> {
    const indexed = this.#indexed;
    const row = indexed.formerRows.get(keyChange);
    if (row === undefined || !(await this.#areStillThere([row]))) return undefined;
    return indexed.partition(indexed.numbers.partitionOf(row)) ? row : undefined;
  }

  async addAllIn(partitionValues: readonly (string | undefined)[], to: Bitset): Promise<void> {
    await this.#indexed.verify(this.#target, this.#snapshot);
    for (const { number, values } of this.#indexed.partitions()) {
      const own = respelled(values, this.#target.layout);
      if (partitionValues.some((value, place) => value !== undefined && value !== own[place])) continue;
      for (const row of this.#indexed.numbers.liveIn(number)) to.add(row);
    }
  }

  async read(rows: readonly number[], columns: readonly number[]): Promise<RowBatch> {
    const { columns: schema, hiveMajorVersion } = this.#target.layout.file;
    const asHive3 = hiveMajorVersion < 4;
    const fields = columns.map((place) => schema[place]);
    const isVisible = (writeId: number): boolean => isCommitted(writeId, this.#snapshot.writeIds);
    const { numbers } = this.#indexed;
    const result = new StructColumn(fields);
    for (let start = 0, end = 0; start < rows.length; start = end) {
      const number = numbers.partitionOf(rows[start]);
      while (end < rows.length && numbers.partitionOf(rows[end]) === number) end++;
      const partition = this.#indexed.partition(number);
      const files = partition ? await this.#insertsOf(partition) : [];
      const ids = this.#idsOf(rows.slice(start, end));
      const { rows: fetched, found } = await fetchRows(this.#storage, files, ids, {
        fields,
        schema,
        isVisible,
        asHive3,
      });
      if (found.includes(-1)) {
        if (partition) this.#indexed.forget(partition);
        throw filesUnsteady(`A row of ${qualifiedName(this.#target.table.name)} is no longer in its files.`);
      }
      result.gather(fetched, Uint32Array.from(found));
    }
    return result;
  }

  /** False if the index has had to read some of their partitions afresh. */
  async #areStillThere(rows: readonly number[]): Promise<boolean> {
    const indexed = this.#indexed;
    if (this.#target.table.partitionColumns.length === 0) return true;
    const numbers = new Set(rows.map((row) => indexed.numbers.partitionOf(row)));
    const unseen = [...numbers]
      .flatMap((number) => indexed.partition(number) ?? [])
      .filter(({ seen }) => seen !== this.#snapshot.writeIds);
    if (unseen.length === 0) return true;
    await indexed.verify(
      this.#target,
      this.#snapshot,
      unseen.map(({ name }) => name),
    );
    return unseen.every(({ number }) => indexed.partition(number));
  }

  #insertsOf({ number, location }: IndexedPartition): Promise<readonly AcidFile[]> {
    const files =
      this.#files.get(number) ?? partitionFiles(this.#storage, location, this.#snapshot).then(({ inserts }) => inserts);
    this.#files.set(number, files);
    return files;
  }

  #idsOf(rows: readonly number[]): RowIds {
    const stretches = rows.map((row) => this.#indexed.numbers.stretchOf(row));
    return {
      count: rows.length,
      writeIds: Float64Array.from(stretches, ({ writeId }) => writeId),
      buckets: Int32Array.from(stretches, ({ bucket }) => bucket),
      rowIds: Float64Array.from(stretches, ({ first, firstRowId }, at) => firstRowId + rows[at] - first),
    };
  }
}
