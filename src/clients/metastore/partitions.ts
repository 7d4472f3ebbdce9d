import { isDeepStrictEqual } from 'node:util';
import { hasCode } from '../../errors.ts';
import { partitionValues } from '../../schema/partition-names.ts';
import {
  type ColumnDescription,
  isSameColumn,
  type Partition,
  type Properties,
  type Table,
  type TableName,
} from '../../schema/table.ts';
import { flag, long, type Struct, short, struct, structs, text, texts } from '../transport/thrift-struct.ts';
import { inSlices, type MetastoreCalls } from './calls.ts';
import { readTable } from './catalog.ts';
import type { TableLocks } from './locks.ts';
import type { Revision, ServerFacts } from './metastore.ts';
import { alterContext, changed, newPartitionFields, noWriteIds, PARTITION, partitionFrom } from './objects.ts';

/** A table's partitions, any number at a time. */
export class PartitionCatalog {
  readonly #calls: MetastoreCalls;
  readonly #locks: TableLocks;
  readonly #facts: () => Promise<ServerFacts>;

  constructor(calls: MetastoreCalls, locks: TableLocks, facts: () => Promise<ServerFacts>) {
    this.#facts = facts;
    this.#calls = calls;
    this.#locks = locks;
  }

  async names({ database, table }: TableName): Promise<string[]> {
    const parameters = { 1: text(database), 2: text(table), 3: short(-1) };
    const reply = await this.#calls.read({ method: 'get_partition_names', parameters });
    return reply.texts(0);
  }

  async get(name: TableName, partitionNames: readonly string[]): Promise<Partition[]> {
    const found: Partition[] = [];
    for (const names of inSlices(partitionNames)) {
      for (const [partition] of await this.#read(name, names)) {
        const { storage } = partition;
        // Thousands of partitions should share one list of columns.
        const previous = found.at(-1)?.storage.columns;
        const columns = previous && isDeepStrictEqual(previous, storage.columns) ? previous : storage.columns;
        found.push({ ...partition, storage: { ...storage, columns } });
      }
    }
    return found;
  }

  async add({ name }: Table, values: readonly (readonly string[])[], properties: Properties = {}): Promise<void> {
    if (values.length === 0) return;
    const table = await readTable(this.#calls, name);
    for (const slice of inSlices(values)) {
      const partitions = structs(slice.map((each) => newPartitionFields(table, each, properties)));
      const request = { 1: text(name.database), 2: text(name.table), 3: partitions, 4: flag(true), 5: flag(false) };
      await this.#locks.create(name, {
        method: 'add_partitions_req',
        parameters: { 1: struct(request) },
        throws: { 1: 'TABLE_INVALID' },
      });
    }
  }

  async alter(
    { name, storage }: Table,
    partitionNames: readonly string[],
    revise: Revision<Partition>,
    writeId?: number,
  ): Promise<void> {
    const [database, table] = [text(name.database), text(name.table)];
    const { version, majorVersion } = await this.#facts();
    const fillsInColumns = majorVersion >= 4 && !version.includes('alpha');
    const stamp = writeId !== undefined && { 6: long(writeId), 7: noWriteIds(name) };
    for (const names of inSlices(partitionNames)) {
      const altered: Struct[] = [];
      for (const [partition, asSent] of await this.#read(name, names)) {
        const change = await revise(partition);
        if (!change) continue;
        // Given no columns, Hive 4 takes the table's as they are then. So a call that arrives late erases no new one.
        const followsTable = fillsInColumns && areAlike(change.columns ?? partition.storage.columns, storage.columns);
        altered.push(changed(asSent, PARTITION, followsTable ? { ...change, columns: [] } : change));
      }
      if (altered.length === 0) continue;
      await this.#calls.write({
        method: 'alter_partitions_req',
        parameters: { 1: struct({ 2: database, 3: table, 4: structs(altered), 5: alterContext(), ...stamp }) },
        older: {
          method: 'alter_partitions_with_environment_context',
          parameters: { 1: database, 2: table, 3: structs(altered), 4: alterContext() },
        },
      });
    }
  }

  async #read(name: TableName, names: readonly string[]): Promise<(readonly [Partition, asSent: Struct])[]> {
    const request = { 1: text(name.database), 2: text(name.table), 3: texts(names) };
    const reply = await this.#calls
      .read({
        method: 'get_partitions_by_names_req',
        parameters: { 1: struct(request) },
        older: { method: 'get_partitions_by_names', parameters: request },
      })
      .catch(async (error: unknown) => {
        // A missing table comes as a general failure. Asking for the table says so.
        if (hasCode(error, 'METASTORE_FAILED')) await readTable(this.#calls, name);
        throw error;
      });
    const nameOf = new Map(
      names.map((partitionName) => [JSON.stringify(partitionValues(partitionName)), partitionName]),
    );
    // The older call returns the bare list.
    return [...reply.struct(0).structs(1), ...reply.structs(0)].flatMap((asSent) => {
      const partitionName = nameOf.get(JSON.stringify(asSent.texts(PARTITION.values)));
      // A database that ignores case also returns partitions that were not asked for.
      return partitionName === undefined ? [] : [[partitionFrom(asSent, partitionName), asSent] as const];
    });
  }
}

function areAlike(columns: readonly ColumnDescription[], others: readonly ColumnDescription[]): boolean {
  return columns.length === others.length && columns.every((column, at) => isSameColumn(column, others[at]));
}
