import type { StoredReject } from '../acid/reject-rows.ts';
import type { RejectedRecord } from '../columns/record.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import { HivestreamError } from '../errors.ts';
import type { Runtime } from './runtime.ts';
import { Sink } from './sink.ts';
import type { SpooledRows } from './spooled-rows.ts';
import { TableWriter } from './table-writer.ts';
import { rowSettingsOf } from './target.ts';

export interface RejectFilter {
  readonly code?: string;
  readonly topic?: string;
}

export interface ReplayResult {
  readonly stored: number;
  readonly stillRejected: number;
}

/** One transaction replays this many records at most, since their ids are held in memory. */
const RECORDS_PER_COMMIT = 500_000;

export async function* listRejects(
  config: PipelineConfig,
  runtime: Runtime,
  { code, topic }: RejectFilter,
): AsyncGenerator<StoredReject[]> {
  for await (const rejects of new Sink(config, runtime).rejects.read()) {
    yield rejects.filter((reject) => (code ?? reject.code) === reject.code && (topic ?? reject.topic) === reject.topic);
  }
}

/**
 * Decodes the stored rejects again. Those that are good now move to the table, and leave the rejects table, in one
 * transaction: so a replay that is interrupted or run twice doubles nothing.
 */
export async function replayRejects(
  config: PipelineConfig,
  runtime: Runtime,
  options: RejectFilter & { readonly dryRun: boolean; readonly signal?: AbortSignal },
): Promise<ReplayResult> {
  const sink = new Sink(config, runtime);
  const writer = await TableWriter.open(runtime, sink.tableName, rowSettingsOf(config));
  for (let stored = 0; ; ) {
    const rows = writer.begin();
    try {
      const { mended, stillRejected, isComplete } = await decodeAgain(
        listRejects(config, runtime, options),
        rows,
        options,
      );
      if (mended.size > 0 && !options.dryRun) {
        const removal = await sink.rejects.rewrite((current) => without(mended, current));
        await writer.commit(rows, { alongside: [removal], signal: options.signal });
      }
      stored += mended.size;
      if (!isComplete) continue;
      await writer.finish(options.signal);
      return { stored, stillRejected };
    } finally {
      await rows.close();
    }
  }
}

interface Attempt {
  /** The ids of the rejects that became rows. */
  readonly mended: ReadonlySet<string>;
  readonly stillRejected: number;
  readonly isComplete: boolean;
}

async function decodeAgain(
  source: AsyncIterable<StoredReject[]>,
  rows: SpooledRows,
  { dryRun, signal }: { readonly dryRun: boolean; readonly signal?: AbortSignal },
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
    for (const { id } of rejects) mended.add(id);
    strike(await rows.write({ kind: 'copied', records: rejects }));
    isComplete = dryRun || rows.rows < RECORDS_PER_COMMIT;
    if (!isComplete) break;
  }
  strike(await rows.finish());
  return { mended, stillRejected, isComplete };
}

/** Runs under the exclusive lock, so what it finds missing was replayed by somebody else. */
async function* without(
  mended: ReadonlySet<string>,
  current: AsyncIterable<StoredReject[]>,
): AsyncGenerator<StoredReject[]> {
  let removed = 0;
  for await (const rejects of current) {
    const kept = rejects.filter(({ id }) => !mended.has(id));
    removed += rejects.length - kept.length;
    yield kept;
  }
  if (removed === mended.size) return;
  throw new HivestreamError('REPLAY_RACED', 'Another replay has taken some of these rejects meanwhile.', {
    fix: 'This one wrote nothing. Run it again for those that are left.',
  });
}
