import { compactorLimitRisk } from '../../clients/metastore/facts.ts';
import type { FileBody } from '../../clients/storage/storage.ts';
import { messageOf } from '../../errors.ts';
import type { Table, TableName } from '../../schema/table.ts';
import { parseTableName, qualifiedName } from '../../schema/table-names.ts';
import type { TableLayout } from '../layout.ts';
import { fileBody } from '../rows.ts';
import type {
  ChangeCounts,
  CloseOptions,
  Commit,
  CommitResult,
  OpenTable,
  StoredReject,
  TableRecipe,
  TableRows,
  TableStore,
  Warehouse,
  WriteCounts,
  Writer,
} from '../store.ts';
import { Ledger } from './bookkeeping/ledger.ts';
import { RejectsTable } from './bookkeeping/rejects-table.ts';
import { Committer } from './commit/committer.ts';
import { takingTurns } from './commit/turns.ts';
import { createIfMissing, foreseeLayout } from './create-table.ts';
import { growTable, whyFixedIn } from './grow-table.ts';
import { findExposedOverwrite, findRisks, minorCompactionFault } from './risks.ts';
import { StatisticsWatch } from './statistics/watch.ts';
import type { FileWrite, PartitionWrite, TableWrite } from './table-write.ts';
import { Upserts } from './upsert/upserts.ts';
import { confirmUnchanged, describeWritable, type WritableTable } from './writable.ts';

interface Written {
  bytes: number;
  readonly changes: Map<string, ChangeCounts>;
}

/** Hive's transactional tables. Positions and rejects are rows of two more such tables, so one transaction takes all. */
export class AcidStore implements TableStore {
  readonly positions: Ledger;
  readonly #warehouse: Warehouse;
  readonly #agent: string;
  readonly #bookkeepingTables: readonly TableName[];
  readonly #rejects: RejectsTable;
  readonly #committer: Committer;
  readonly #statistics: StatisticsWatch;
  readonly #upserts: Upserts;
  /** The risk that each table with upserts had at first, if any. */
  readonly #risks = new Map<string, string | undefined>();

  constructor(warehouse: Warehouse, writer: Writer) {
    const offsetsTable = parseTableName(writer.offsetsTable, writer.table.database);
    const rejectsTable = parseTableName(writer.rejectsTable, writer.table.database);
    this.positions = new Ledger(warehouse, offsetsTable, writer.name);
    this.#warehouse = warehouse;
    this.#agent = writer.agent;
    this.#bookkeepingTables = [offsetsTable, rejectsTable];
    this.#rejects = new RejectsTable(warehouse, rejectsTable, writer.name);
    this.#committer = new Committer(warehouse, writer.agent);
    this.#statistics = new StatisticsWatch(warehouse, this.#committer.recentWrites);
    this.#upserts = new Upserts(warehouse, writer.agent, writer.indexMemory ?? 0);
  }

  async open(name: TableName, ifMissing?: TableRecipe): Promise<OpenTable> {
    const warehouse = this.#warehouse;
    await this.#settleForPipeline();
    if (ifMissing) await createIfMissing(warehouse, name, ifMissing);
    const writable = await describeWritable(warehouse.metastore, name);
    return {
      ...writable,
      prepare: (withRejects) => this.#prepare(withRejects),
      maintain: () => this.#maintain(writable),
      whyFixed: whyFixedIn(warehouse.metastore, writable),
      grow: (wanted, signal) => growTable(warehouse, writable, wanted, { agent: this.#agent, signal }),
      findRisks: () => findRisks(warehouse, writable.table, this.#bookkeepingTables),
    };
  }

  async commit({ tables, rejects, positions, signal, onRetry }: Commit): Promise<CommitResult> {
    const written: Written = { bytes: 0, changes: new Map() };
    const guard = positions && (await this.positions.guard(positions));
    const writes: TableWrite[] = [];
    for (const rows of tables) writes.push(await this.#writeOf(rows, written));
    writes.push(...(await this.#rejectWrites(rejects)));
    // Rejects, too, must come from the table as it is: someone may have changed it to let such records in.
    if (writes.length > tables.length) {
      for (const write of writes) if (write.partitions.length === 0) await write.confirm();
    }
    const result = await takingTurns(this.#warehouse, this.#agent, { writes, signal, onRetry }, () => {
      written.bytes = 0;
      return this.#committer.commit({ writes, guard, signal, onRetry });
    });
    await this.#tidyUp(tables, signal);
    return { ...result, ...written };
  }

  foresee(name: TableName, recipe: TableRecipe): Promise<TableLayout> {
    return foreseeLayout(this.#warehouse.metastore, name, recipe);
  }

  rejects(): AsyncIterable<StoredReject[]> {
    return this.#rejects.read();
  }

  async countWrites(name: TableName): Promise<WriteCounts> {
    const { highWaterMark, open } = (await this.#warehouse.metastore.snapshot(name)).writeIds;
    return { begun: highWaterMark, open: open.size };
  }

  async close({ isStopping = false, signal }: CloseOptions = {}): Promise<void> {
    await Promise.allSettled([
      this.positions.settle(),
      this.#settleForPipeline(),
      this.#statistics.close(isStopping, signal),
      this.#upserts.close(),
    ]);
  }

  /** Aborts what a pipeline has left open, whose fences hold up other replicas. Other callers are not kept waiting. */
  async #settleForPipeline(): Promise<void> {
    if (this.#statistics.isWatching) await this.#committer.settle();
  }

  async #prepare(withRejects: boolean): Promise<void> {
    await this.positions.createTable();
    if (withRejects) await this.#rejects.createTable();
  }

  #maintain({ table, layout }: WritableTable): void {
    if (this.#statistics.has(table.name)) return;
    this.#statistics.add(table.name);
    const fault = minorCompactionFault(table, layout.file.hiveMajorVersion);
    if (fault) this.#warehouse.log.warn({ code: 'MINOR_COMPACTION_UNSAFE' }, fault);
  }

  async #warnOfCompactor(table: Table): Promise<void> {
    const { metastore, log } = this.#warehouse;
    const risk = compactorLimitRisk(await metastore.facts()) ?? (await findExposedOverwrite(this.#warehouse, table));
    if (risk && ![...this.#risks.values()].includes(risk)) log.warn({ code: 'COMPACTION_UNSAFE' }, risk);
    this.#risks.set(qualifiedName(table.name), risk);
  }

  async #writeOf(rows: TableRows, written: Written): Promise<TableWrite> {
    const { target, overwrite, beforeCreating, upsert } = rows;
    const confirm = (): Promise<Table> => confirmUnchanged(this.#warehouse.metastore, target);
    const write = { table: target.table, overwrite, beforeCreating, confirm };
    if (upsert && rows.partitions.length > 0) {
      const name = qualifiedName(target.table.name);
      if (!this.#risks.has(name)) await this.#warnOfCompactor(target.table);
      const revision = await this.#upserts.revisionOf(rows, upsert, (counts) => written.changes.set(name, counts));
      return {
        ...write,
        ...revision,
        revise: async (transaction) => counted(await revision.revise(transaction), written),
      };
    }
    const partitions = rows.partitions.map(({ values, files }) => ({
      values,
      files: files.map((file) => ({
        bucket: file.bucket,
        body: (writeId: number) => fileBody(target.format, file, writeId),
      })),
    }));
    return { ...write, partitions: counted(partitions, written) };
  }

  async #rejectWrites(change: Commit['rejects']): Promise<TableWrite[]> {
    if (!change) return [];
    if ('remove' in change) return [await this.#rejects.remove(change.remove)];
    return change.add.every(({ records }) => records.length === 0) ? [] : [await this.#rejects.append(change.add)];
  }

  /** The rows are committed, so nothing here may fail the call. */
  async #tidyUp(tables: readonly TableRows[], signal?: AbortSignal): Promise<void> {
    const unwatched = tables.map(({ target }) => target.table).filter(({ name }) => !this.#statistics.has(name));
    if (unwatched.length === 0) return;
    try {
      await this.#committer.settle();
      for (const table of unwatched) await this.#statistics.mend(table, signal);
    } catch (error) {
      this.#warehouse.log.warn(`Could not tidy up after a commit: ${messageOf(error)}`);
    }
  }
}

function counted(partitions: readonly PartitionWrite[], written: Written): PartitionWrite[] {
  async function* counting(body: FileBody): AsyncGenerator<Uint8Array> {
    for await (const part of body) {
      written.bytes += part.length;
      yield part;
    }
  }
  const count = ({ bucket, body }: FileWrite): FileWrite => ({ bucket, body: (writeId) => counting(body(writeId)) });
  return partitions.map(({ values, files, deletes }) => ({
    values,
    files: files.map(count),
    deletes: deletes?.map(count),
  }));
}
