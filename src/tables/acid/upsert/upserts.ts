import { HivestreamError } from '../../../errors.ts';
import type { Segment } from '../../../formats/writing/file-format.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import { NO_BUCKET } from '../../../upsert/changes.ts';
import type { IndexMemory } from '../../../upsert/index/entry-store.ts';
import { type NumberedGroup, resolveChanges } from '../../../upsert/resolution.ts';
import type { Upsert } from '../../../upsert/upsert.ts';
import { WrittenRows } from '../../../upsert/written-rows.ts';
import { fileBody } from '../../rows.ts';
import type { ChangeCounts, TableRows, Warehouse } from '../../store.ts';
import { type FileWrite, type PartitionWrite, partitionNamesOf, type TableWrite } from '../table-write.ts';
import { Transaction } from '../transaction.ts';
import { confirmUnchanged, type WritableTable } from '../writable.ts';
import { deleteFiles } from './delete-files.ts';
import { holdSnapshot } from './held-snapshot.ts';
import { IndexedTable } from './indexed-table.ts';
import { SnapshotRows } from './snapshot-rows.ts';

type Revision = Required<Pick<TableWrite, 'partitions' | 'revise' | 'committed'>>;

/** Turns a writer's changes into inserts and deletes, and keeps an index of each table that it has changed. */
export class Upserts {
  readonly #warehouse: Warehouse;
  readonly #agent: string;
  readonly #memory: IndexMemory;
  /** By the table's name, each with what it was built for. */
  readonly #tables = new Map<string, { readonly purpose: string; readonly indexed: IndexedTable }>();

  constructor(warehouse: Warehouse, agent: string, memoryBytes: number) {
    this.#warehouse = warehouse;
    this.#agent = agent;
    this.#memory = { left: memoryBytes };
  }

  /** The first time, this reads all the table's keys. It holds no lock meanwhile. */
  async revisionOf(rows: TableRows, upsert: Upsert, onCounted: (counts: ChangeCounts) => void): Promise<Revision> {
    const { metastore } = this.#warehouse;
    const { target, partitions } = rows;
    const indexed = await this.#indexFor(target, upsert);
    const catchUp = async (transaction: Transaction): Promise<SnapshotRows> => {
      const current = { ...target, table: await confirmUnchanged(metastore, target) };
      const snapshot = await holdSnapshot(this.#warehouse, target.table.name, transaction.id);
      await indexed.catchUp(current, snapshot);
      return new SnapshotRows(this.#warehouse.storage, indexed, current, upsert.key, snapshot);
    };
    if (!indexed.isBuilt) await this.#build(target, indexed, catchUp);

    let written: PartitionWrite[] = [];
    let stored: SnapshotRows;
    return {
      partitions: partitions
        .filter(({ files }) => files.some(({ bucket }) => bucket !== NO_BUCKET))
        .map(({ values }) => ({ values, files: [] })),
      revise: async (transaction) => {
        await upsert.whenAlone?.();
        stored = await catchUp(transaction);
        written = await resolve(rows, upsert, indexed, stored, onCounted);
        return written;
      },
      committed: (writeId) =>
        indexed.wrote(writeId, partitionNamesOf({ table: target.table, partitions: written }), stored.formerRows),
    };
  }

  async close(): Promise<void> {
    for (const { indexed } of this.#tables.values()) await indexed.close();
    this.#tables.clear();
  }

  /** A new column leaves the index as it is. A wider key gives other fingerprints. */
  async #indexFor({ table, layout }: WritableTable, { key }: Upsert): Promise<IndexedTable> {
    const name = qualifiedName(table.name);
    const fields = [...key.columns, key.version].map((place) => place !== undefined && layout.file.columns[place]);
    const purpose = JSON.stringify([table.identity, key, fields, layout.partitionColumns]);
    const known = this.#tables.get(name);
    if (known?.purpose === purpose) return known.indexed;
    const indexed = new IndexedTable(this.#warehouse, key, this.#memory);
    this.#tables.set(name, { purpose, indexed });
    await known?.indexed.close();
    return indexed;
  }

  async #build(
    { table }: WritableTable,
    indexed: IndexedTable,
    catchUp: (transaction: Transaction) => Promise<unknown>,
  ): Promise<void> {
    const startedAt = performance.now();
    await Transaction.holding(this.#warehouse, this.#agent, [], catchUp);
    const seconds = Math.round(performance.now() - startedAt) / 1000;
    this.#warehouse.log.info(
      { table: qualifiedName(table.name), rows: indexed.numbers.live.size, seconds },
      'Built the index of keys',
    );
  }
}

async function resolve(
  { target, partitions }: TableRows,
  upsert: Upsert,
  indexed: IndexedTable,
  stored: SnapshotRows,
  onCounted: (counts: ChangeCounts) => void,
): Promise<PartitionWrite[]> {
  const { file } = target.layout;
  if (upsert.sourceKey && indexed.index.hasKeyless(indexed.numbers.live)) throw rowsLackKey(target, upsert.sourceKey);
  const changes = partitions.flatMap(({ values, files }) =>
    files.map((rows) => ({ ...rows, partitionValues: values })),
  );
  const resolution = await resolveChanges(changes, file.columns, upsert, stored);
  const { written, deleted, outdated } = resolution.verdicts;
  onCounted({ written: written.size, deleted: deleted.size, outdated });

  const writes = new Map<string, { values: readonly string[]; files: FileWrite[]; deletes: FileWrite[] }>();
  function writeFor(values: readonly string[]): { files: FileWrite[]; deletes: FileWrite[] } {
    const write = writes.get(JSON.stringify(values)) ?? { values, files: [], deletes: [] };
    writes.set(JSON.stringify(values), write);
    return write;
  }
  const rows = new WrittenRows(resolution, file.columns, stored);
  async function* encoded(group: NumberedGroup): AsyncGenerator<Segment> {
    for await (const batch of rows.batchesOf(group)) yield target.format.encode(batch);
  }
  for (const group of rows.groups()) {
    const { bucket } = group;
    const body: FileWrite['body'] = (writeId) =>
      fileBody(target.format, { bucket, segments: () => encoded(group) }, writeId);
    writeFor(group.partitionValues).files.push({ bucket, body });
  }
  const deletes = deleteFiles(deleted, indexed.numbers, file);
  for (const { number, values } of indexed.partitions()) {
    for (const each of deletes.get(number) ?? []) writeFor(values).deletes.push(each);
  }
  return [...writes.values()];
}

/** No change could find those rows, so each would be doubled. */
function rowsLackKey({ table }: TableRows['target'], key: readonly string[]): HivestreamError {
  return new HivestreamError(
    'KEY_CHANGED',
    `The changes for ${qualifiedName(table.name)} have the key (${key.join(', ')}), and some of its rows have NULL there, as after the source's key was renamed or extended.`,
    { fix: 'Their batch was not committed. Fill those columns with UPDATE, or list other columns under `key`.' },
  );
}
