import { OFFSETS_TABLE, REJECTS_TABLE } from '../config/pipeline.ts';
import { hasCode, isRetryable } from '../errors.ts';
import type { Runtime } from '../pipeline/runtime.ts';
import { type RowSettings, type Target, targetFor, upsertOf } from '../pipeline/target.ts';
import type { TableName } from '../schema/table.ts';
import { qualifiedName } from '../schema/table-names.ts';
import { openStore } from '../tables/open-store.ts';
import type { ChangeCounts, Commit, CommitResult, TableStore, Writer } from '../tables/store.ts';
import { Backoff, pause } from '../time.ts';
import { SpooledRows } from '../workers/spooled-rows.ts';

export interface WriteOptions extends Pick<Commit, 'rejects' | 'positions' | 'signal'> {
  /** Replaces the partitions that were written, or that the spec names in full. */
  readonly overwrite?: boolean;
}

const COMMIT_ATTEMPTS = 5;

/** For all that writes outside a pipeline. Only a writer with positions or rejects needs to give more than its table. */
export function openLoadStore(runtime: Runtime, writer: Pick<Writer, 'table'> & Partial<Writer>): TableStore {
  const { name = 'load', offsetsTable = OFFSETS_TABLE, rejectsTable = REJECTS_TABLE } = writer;
  return openStore(runtime, {
    ...writer,
    name,
    agent: 'hivestream load',
    offsetsTable,
    rejectsTable,
    indexMemory: runtime.budget.index,
  });
}

/** Writes any number of rows to a table in one commit: `begin`, fill and `finish` the rows, `commit`. */
export class TableWriter {
  readonly target: Target;
  readonly #runtime: Runtime;
  readonly #store: TableStore;

  /** Throws TABLE_NOT_FOUND or TABLE_UNSUPPORTED. The caller closes the store after its last commit. */
  static async open(
    runtime: Runtime,
    store: TableStore,
    table: TableName,
    settings: RowSettings,
  ): Promise<TableWriter> {
    return new TableWriter(runtime, store, await targetFor(await store.open(table), settings, runtime));
  }

  private constructor(runtime: Runtime, store: TableStore, target: Target) {
    this.target = target;
    this.#runtime = runtime;
    this.#store = store;
  }

  /** The caller closes the rows, whether or not it commits them. */
  begin(): SpooledRows {
    return new SpooledRows(this.#runtime.pool, this.target.plan, this.#runtime.budget.batch);
  }

  /**
   * Rides out a short outage. After any error but COMMIT_UNSETTLED the table is as it was. For an upsert that had rows,
   * it tells what became of them.
   */
  async commit(
    rows: SpooledRows,
    { overwrite, rejects, positions, signal }: WriteOptions = {},
  ): Promise<ChangeCounts | undefined> {
    const partitions = rows.partitions(overwrite);
    if (partitions.length === 0 && !positions && !rejects) return undefined;

    const { target } = this;
    const tables = [{ target, partitions, overwrite, upsert: upsertOf(target.plan) }];
    const { changes } = await commitPatiently(this.#store, { tables, rejects, positions, signal });
    return changes.get(qualifiedName(target.table.name));
  }
}

export async function commitPatiently(store: TableStore, commit: Commit): Promise<CommitResult> {
  const backoff = new Backoff(500, 8000);
  for (let attempt = 1; ; attempt++) {
    commit.signal?.throwIfAborted();
    try {
      return await store.commit(commit);
    } catch (error) {
      if (!isRetryable(error) || hasCode(error, 'TABLE_CHANGED', 'COMMIT_UNSETTLED') || attempt === COMMIT_ATTEMPTS)
        throw error;
      await pause(backoff.next(), commit.signal);
    }
  }
}
