import { Committer, type Guard } from '../acid/committer.ts';
import { Ledger } from '../acid/ledger.ts';
import { POSITION_KEY } from '../acid/ledger-rows.ts';
import { needsMending, reviewStatistics } from '../acid/statistics.ts';
import { FINISHING_PATIENCE_MS } from '../acid/statistics-watch.ts';
import type { TableWrite } from '../acid/table-write.ts';
import type { TableName } from '../columns/table.ts';
import { HivestreamError, hasCode, isRetryable, messageOf } from '../errors.ts';
import { Backoff, pause } from '../time.ts';
import type { Runtime } from './runtime.ts';
import { SpooledRows } from './spooled-rows.ts';
import { openTarget, type RowSettings, type Target, writeTo } from './target.ts';

export interface WriteOptions {
  /** Replaces the partitions that were written, or that the spec names in full. */
  readonly overwrite?: boolean;
  readonly guard?: Guard;
  /** Writes to other tables, in the same transaction. */
  readonly alongside?: readonly TableWrite[];
  readonly signal?: AbortSignal;
}

export interface WriteResult {
  readonly rows: number;
  /** The values of each partition that was written; one empty list for a table without partitions. */
  readonly partitions: readonly (readonly string[])[];
  /** Absent if there was nothing to commit. */
  readonly transactionId?: number;
}

const COMMIT_ATTEMPTS = 5;

/** Writes straight to a transactional table, one transaction at a time: `begin`, fill and `finish` the rows, `commit`. */
export class TableWriter {
  readonly target: Target;
  readonly #runtime: Runtime;
  readonly #committer: Committer;
  #needsMending: boolean;

  /** Throws TABLE_NOT_FOUND or TABLE_UNSUPPORTED. It goes on with what an `earlier` writer had left to watch or abort. */
  static async open(
    runtime: Runtime,
    table: TableName,
    settings: RowSettings,
    earlier?: TableWriter,
  ): Promise<TableWriter> {
    const committer = earlier ? earlier.#committer : new Committer(runtime, 'hivestream load');
    return new TableWriter(runtime, await openTarget(runtime, table, settings), committer);
  }

  private constructor(runtime: Runtime, target: Target, committer: Committer) {
    this.target = target;
    this.#runtime = runtime;
    this.#committer = committer;
    this.#needsMending = needsMending(target.table);
  }

  /** The caller closes the rows, whether or not it commits them. */
  begin(): SpooledRows {
    return new SpooledRows(this.#runtime, this.target.plan);
  }

  /** Rides out a short outage. After any error but COMMIT_UNSETTLED the table is as it was. */
  async commit(
    rows: SpooledRows,
    { overwrite, guard, alongside = [], signal }: WriteOptions = {},
  ): Promise<WriteResult> {
    const files = rows.partitions(this.target.format, overwrite);
    const result = { rows: rows.rows, partitions: files.map(({ values }) => values) };
    if (files.length === 0 && !guard && alongside.length === 0) return result;

    const writes = [{ ...writeTo(this.#runtime.metastore, this.target, files), overwrite }, ...alongside];
    const backoff = new Backoff(500, 8000);
    for (let attempt = 1; ; attempt++) {
      signal?.throwIfAborted();
      try {
        const { transactionId } = await this.#committer.commit({ writes, guard, signal });
        await this.#tidyUp(signal);
        return { ...result, transactionId };
      } catch (error) {
        if (!isRetryable(error) || hasCode(error, 'TABLE_CHANGED', 'COMMIT_UNSETTLED') || attempt === COMMIT_ATTEMPTS)
          throw error;
        await pause(backoff.next(), signal);
      }
    }
  }

  /** For a caller that writes no more: waits a little for an ANALYZE that overlapped the commit, to correct it. */
  finish(signal?: AbortSignal): Promise<void> {
    return this.#committer.recentWrites.outlast(FINISHING_PATIENCE_MS, signal);
  }

  /** The rows are committed, so nothing here may fail the call. */
  async #tidyUp(signal?: AbortSignal): Promise<void> {
    try {
      await this.#committer.settle();
      if (this.#needsMending) await reviewStatistics(this.#runtime, this.target.table.name, signal);
      this.#needsMending = false;
    } catch (error) {
      this.#runtime.log.warn(`Could not tidy up after a commit: ${messageOf(error)}`);
    }
  }
}

/** A caller's own position in its source, kept in the offsets table under a name. */
export class StoredPosition {
  readonly #name: string;
  readonly #ledger: Ledger;

  constructor(runtime: Runtime, offsetsTable: TableName, name: string) {
    this.#name = name;
    this.#ledger = new Ledger(runtime, offsetsTable, name);
  }

  async read(): Promise<string | undefined> {
    await this.#ledger.refresh();
    return this.#stored();
  }

  /** A commit with this guard stores `position`, or throws POSITION_MOVED if `expected` is not what is stored. */
  moveTo(position: string, expected: string | undefined): Promise<Guard> {
    const fences = this.#ledger.fences([POSITION_KEY], { graceMs: 5000, isEntitled: () => true });
    return this.#ledger.guard(fences, () => {
      if (this.#stored() === expected) return [{ kind: 'position', position }];
      throw new HivestreamError(
        'POSITION_MOVED',
        `Another writer has moved the position ${JSON.stringify(this.#name)}.`,
        {
          fix: 'Nothing was written. Read the position again, and go on from there.',
        },
      );
    });
  }

  close(): Promise<void> {
    return this.#ledger.settle();
  }

  #stored(): string | undefined {
    return this.#ledger.get('position', POSITION_KEY)?.position;
  }
}
