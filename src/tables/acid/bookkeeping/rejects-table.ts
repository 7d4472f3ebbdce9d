import { childOf } from '../../../clients/storage/storage.ts';
import type { TableName } from '../../../schema/table.ts';
import { replayRaced, type StoredReject, type TableRejects, type Warehouse } from '../../store.ts';
import type { TableWrite } from '../table-write.ts';
import { Transaction } from '../transaction.ts';
import { formatRejectRow, parseRejectRow, REJECTS_SCHEMA } from './reject-rows.ts';
import { BookkeepingTable } from './table.ts';
import { rowsAsBytes } from './text-row.ts';

/** One pipeline's rows in the rejects table. */
export class RejectsTable {
  readonly #warehouse: Warehouse;
  readonly #table: BookkeepingTable;

  constructor(warehouse: Warehouse, table: TableName, pipeline: string) {
    this.#warehouse = warehouse;
    this.#table = new BookkeepingTable(warehouse, table, pipeline, REJECTS_SCHEMA);
  }

  async createTable(): Promise<void> {
    await this.#table.ensure();
  }

  async append(rejects: readonly TableRejects[]): Promise<TableWrite> {
    const rejectedAt = Date.now();
    function* numbered(writeId: number): Generator<StoredReject> {
      let index = 0;
      for (const { table, records } of rejects)
        for (const record of records) yield { ...record, id: `${writeId}-${index++}`, rejectedAt, table };
    }
    return this.#table.write(await this.#table.ensure(), (writeId) => rowsAsBytes(numbered(writeId), formatRejectRow));
  }

  /** Overwrites the pipeline's rejects with all others that are stored when the exclusive lock is held. */
  async remove(ids: ReadonlySet<string>): Promise<TableWrite> {
    const stored = (): AsyncIterable<StoredReject[]> => this.#read();
    async function* body(): AsyncGenerator<Uint8Array> {
      for await (const rejects of without(ids, stored())) yield* rowsAsBytes(rejects, formatRejectRow);
    }
    return { ...this.#table.write(await this.#table.ensure(), body), overwrite: true };
  }

  /** The committed rejects, some at a time, oldest first. */
  async *read(): AsyncGenerator<StoredReject[]> {
    const { metastore, log } = this.#warehouse;
    if (!(await this.#table.find())) return;
    // As for Hive's own queries, an open transaction keeps the cleaner away from the files.
    const transaction = await Transaction.open(metastore, 'hivestream rejects', log);
    try {
      await metastore.holdCleaner(transaction.id, this.#table.name);
      yield* this.#read();
      await metastore.heartbeat(transaction.id);
    } finally {
      await transaction.commit({}).catch(() => undefined);
    }
  }

  async *#read(): AsyncGenerator<StoredReject[]> {
    const location = await this.#table.location();
    if (!location) return;
    const { committed } = await this.#table.survey(location);
    const empty = new Set(committed.map(({ name }) => name));
    for (const { name } of committed) {
      for await (const lines of this.#table.lines(childOf(location, name))) {
        empty.delete(name);
        yield lines.map(parseRejectRow);
      }
    }
    await this.#table.assertTrulyEmpty(location, [...empty]);
  }
}

/** Runs under the exclusive lock, so what it finds missing was replayed by somebody else. */
async function* without(
  ids: ReadonlySet<string>,
  current: AsyncIterable<StoredReject[]>,
): AsyncGenerator<StoredReject[]> {
  let removed = 0;
  for await (const rejects of current) {
    const kept = rejects.filter(({ id }) => !ids.has(id));
    removed += rejects.length - kept.length;
    yield kept;
  }
  if (removed !== ids.size) throw replayRaced();
}
