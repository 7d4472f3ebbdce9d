import type { PipelineConfig } from '../config/pipeline.ts';
import { templateOf } from '../config/table-template.ts';
import { hasCode } from '../errors.ts';
import type { RejectedRecord } from '../formats/record.ts';
import type { Runtime } from '../pipeline/runtime.ts';
import { FixedTable, type Targets } from '../pipeline/sink/destination.ts';
import { RoutedTables } from '../pipeline/sink/routed-tables.ts';
import { Sink } from '../pipeline/sink/sink.ts';
import { type Target, writerOf } from '../pipeline/target.ts';
import type { StoredReject } from '../tables/store.ts';
import { commitPatiently, openLoadStore } from '../warehouse/table-writer.ts';
import type { CopiedChunk } from '../workers/messages.ts';
import { SpooledRows } from '../workers/spooled-rows.ts';
import { UpsertReplay } from './replay/upsert-replay.ts';

export interface RejectFilter {
  readonly code?: string;
  readonly topic?: string;
}

export interface ReplayOptions extends RejectFilter {
  readonly dryRun: boolean;
  /** Without it, skipped records stay: a mistyped `where` skips all, and the rejects table may have the only copy. */
  readonly dropSkipped?: boolean;
  readonly signal?: AbortSignal;
}

export interface ReplayResult {
  readonly stored: number;
  /** Those that `where` or a transform passes over now. */
  readonly skipped?: number;
  /** In `mode: upsert`, those that a later change to their key has made needless. They are kept as skipped ones are. */
  readonly overtaken?: number;
  readonly stillRejected: number;
}

/** One transaction replays this many records at most, since their ids are held in memory. */
const RECORDS_PER_COMMIT = 500_000;

export async function* listRejects(
  config: PipelineConfig,
  runtime: Runtime,
  { code, topic }: RejectFilter,
): AsyncGenerator<StoredReject[]> {
  for await (const rejects of new Sink(config, runtime).store.rejects()) {
    yield rejects.filter((reject) => (code ?? reject.code) === reject.code && (topic ?? reject.topic) === reject.topic);
  }
}

/**
 * Decodes the stored rejects again. Those that are good now move to the table, and leave the rejects table, in one
 * transaction: so a replay that is interrupted or run twice doubles nothing. Each record is routed afresh.
 */
export async function replayRejects(
  config: PipelineConfig,
  runtime: Runtime,
  options: ReplayOptions,
): Promise<ReplayResult> {
  const store = openLoadStore(runtime, writerOf(config));
  const settings = { config, runtime, store, log: runtime.log };
  const template = templateOf(config.table);
  const routed = template && new RoutedTables(settings, template);
  const destination = routed ?? new FixedTable({ ...settings, config: { ...config, createTable: undefined } });
  const upserts = config.mode === 'upsert' ? await UpsertReplay.open(settings) : undefined;
  const chunkOf = (records: StoredReject[]): CopiedChunk => upserts?.chunkOf(records) ?? { kind: 'copied', records };
  for (let stored = 0, skipped = 0, overtaken = 0, refused = 0; ; ) {
    const targets = await destination.open();
    const rows = new SpooledRows(runtime.pool, targets.plan, runtime.budget.batch);
    try {
      const { mended, stillRejected, isComplete } = await decodeAgain(
        listRejects(config, runtime, options),
        chunkOf,
        rows,
        options,
      );
      if (routed && (await changesTables(routed, rows, targets, options))) continue;
      const remove = new Set([...mended, ...(options.dropSkipped ? rows.skippedIds : [])]);
      const touched = destination.touched(rows);
      if (upserts) {
        const withheld = await upserts.commit({ ...options, rows, targets, touched, remove });
        overtaken += withheld.overtaken.length;
        refused += withheld.refused.length;
      } else if (remove.size > 0 && !options.dryRun) {
        const tables = touched.map((name) => ({
          target: targets.byName.get(name) as Target,
          partitions: rows.partitionsOf(name),
        }));
        await commitPatiently(store, { tables, rejects: { remove }, signal: options.signal });
      }
      stored += mended.size;
      // Those that stay are met again in each pass.
      skipped = (options.dropSkipped ? skipped : 0) + rows.skippedIds.length;
      if (!isComplete) continue;
      await store.close({ signal: options.signal });
      const passedOver = { ...(skipped > 0 && { skipped }), ...(overtaken > 0 && { overtaken }) };
      return { stored: stored - overtaken - refused, stillRejected: stillRejected + refused, ...passedOver };
    } finally {
      await rows.close();
    }
  }
}

/** Does to the tables what the pipeline would. A dry run only opens them, and takes rows for a new one to be good. */
async function changesTables(
  routed: RoutedTables,
  rows: SpooledRows,
  targets: Targets,
  options: ReplayOptions,
): Promise<boolean> {
  if (options.dryRun) return routed.discover(rows.routed.unopened, options);
  try {
    await routed.fit(rows, targets, options.signal);
    return false;
  } catch (error) {
    if (hasCode(error, 'TABLE_CHANGED')) return true;
    throw error;
  }
}

interface Attempt {
  /** The ids of the rejects that give rows now. */
  readonly mended: ReadonlySet<string>;
  readonly stillRejected: number;
  readonly isComplete: boolean;
}

async function decodeAgain(
  source: AsyncIterable<StoredReject[]>,
  chunkOf: (rejects: StoredReject[]) => CopiedChunk,
  rows: SpooledRows,
  { dryRun, dropSkipped, signal }: ReplayOptions,
): Promise<Attempt> {
  const mended = new Set<string>();
  let stillRejected = 0;
  let isComplete = true;
  const strike = (rejects: readonly RejectedRecord[]): void => {
    for (const { id } of rejects) mended.delete(id as string);
    stillRejected += rejects.length;
  };
  for await (const rejects of source) {
    signal?.throwIfAborted();
    const chunk = chunkOf(rejects);
    for (const { id } of chunk.records) mended.add(id as string);
    strike(await rows.write(chunk));
    isComplete = dryRun || rows.rows + (dropSkipped ? rows.skippedIds.length : 0) < RECORDS_PER_COMMIT;
    if (!isComplete) break;
  }
  strike(await rows.finish());
  for (const id of rows.skippedIds) mended.delete(id);
  return { mended, stillRejected, isComplete };
}
