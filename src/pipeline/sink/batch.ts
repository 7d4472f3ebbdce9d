import { release } from '../../bytes.ts';
import type { CopiedRecord, RejectedRecord, Rejection } from '../../formats/record.ts';
import { TableFiles } from '../../workers/file-set.ts';
import { type Findings, mergeFindings, mergeRouted } from '../../workers/findings.ts';
import type { Chunk, EncodeOutput, RoutedFindings, UncertainRecord } from '../../workers/messages.ts';
import type { PackedSegment } from '../../workers/packed-segment.ts';
import type { PooledEncoder } from '../../workers/pool.ts';
import { Spool, type Spooled } from '../../workers/spool.ts';
import type { Budget } from '../budget.ts';
import type { PipelineObserver } from '../pipeline.ts';
import type { Encoded } from './destination.ts';

/** What a segment or a reject weighs beyond its bytes. With many small ones, that is most of their weight. */
export const REJECT_OVERHEAD = 1000;
const SEGMENT_OVERHEAD = 400;

/** A batch up to this size needs no temporary file. */
const UNSPOOLED_BYTES = 2 ** 20;
/** A smaller segment is not worth the calls that write and read it. */
const SMALLEST_SPOOLED = 32 * 1024;

/** A tiny bad record becomes a far heavier reject, so what is with the threads is limited in records as well as bytes. */
export const MOST_RECORDS_IN_CHUNK = 32_768;

function recordsIn(chunk: Chunk): number {
  if (chunk.kind === 'kafka') return chunk.recordCount;
  return chunk.kind === 'list' ? chunk.bounds.length / 2 : chunk.records.length;
}

function weightOf({ value, key, headers }: CopiedRecord): number {
  return value.length + (key?.length ?? 0) + (headers?.length ?? 0) + REJECT_OVERHEAD;
}

/** A micro-batch: chunks go in, and segments and rejects collect until it is sealed. */
export class Batch implements Encoded {
  readonly #spool = new Spool(UNSPOOLED_BYTES);
  readonly files: TableFiles = new TableFiles(this.#spool);
  rejects: RejectedRecord[] = [];
  rows = 0;
  /** The records that gave those rows. */
  goodRecords = 0;
  skipped = 0;
  tombstones = 0;
  /** Of segments, wherever they wait, and of rejects. */
  heldBytes = 0;
  /** Of chunks that no thread has finished. */
  queuedBytes = 0;
  #queuedRecords = 0;
  /** In a routed pipeline, what concerns no one table, and the notices of all. */
  findings: Findings = mergeFindings([]);
  routed: RoutedFindings = mergeRouted([]);
  /** The first failure to encode. `seal` throws it. */
  failure?: unknown;
  /** The records that a commit has refused, by their order. They are among the rejects too. */
  readonly refused = new Map<number, RejectedRecord>();
  readonly #uncertain = new Map<number, UncertainRecord>();
  readonly #rows = new Map<string | undefined, number>();
  readonly #encoder: PooledEncoder;
  readonly #observer: Pick<PipelineObserver, 'spent'>;
  readonly #onSpoolFailure: (error: unknown) => void;
  readonly #pending = new Set<Promise<unknown>>();

  constructor(
    encoder: PooledEncoder,
    observer: Pick<PipelineObserver, 'spent'>,
    onSpoolFailure: (error: unknown) => void,
  ) {
    this.#onSpoolFailure = onSpoolFailure;
    this.#encoder = encoder;
    this.#observer = observer;
  }

  rowsIn(table: string | undefined): number {
    return this.#rows.get(table) ?? 0;
  }

  /** Whether the threads have as much as they should be given for now. */
  isBackedUp({ queued, queuedRecords }: Budget): boolean {
    return this.queuedBytes >= queued || this.#queuedRecords >= queuedRecords;
  }

  /** Calls `done` when a thread has finished with the chunk, without an output if it failed. */
  add(chunk: Chunk, done: (output?: EncodeOutput) => void = () => {}): void {
    const size = chunk.kind === 'copied' ? 0 : chunk.bytes.length;
    const records = recordsIn(chunk);
    this.queuedBytes += size;
    this.#queuedRecords += records;
    const work = this.#collect(this.#encoder.add(chunk)).then((output) => {
      this.queuedBytes -= size;
      this.#queuedRecords -= records;
      this.#pending.delete(work);
      done(output);
    });
    this.#pending.add(work);
  }

  /** Ends the batch at once: chunks that are added to the encoder from here on belong to the next. */
  async seal(): Promise<void> {
    const flushes = this.#encoder.flush().map((flush) => this.#collect(flush));
    const [outputs] = await Promise.all([Promise.all(flushes), Promise.all(this.#pending)]);
    if (this.failure) throw this.failure;
    this.routed = mergeRouted(outputs.flatMap((output) => output?.routed ?? []));
    const own = mergeFindings(outputs.flatMap((output) => output?.findings ?? []));
    this.findings = { ...own, notices: mergeFindings([own, ...this.routed.tables.values()]).notices };
  }

  /** Makes rejects of these records, and gives them. */
  refuse(refusals: ReadonlyMap<number, Rejection>): RejectedRecord[] {
    return [...refusals].map(([order, { code, message }]) => {
      const reject = { ...(this.#uncertain.get(order) as UncertainRecord).record, code, message };
      this.refused.set(order, reject);
      this.rejects.push(reject);
      this.goodRecords--;
      return reject;
    });
  }

  /** Every batch that was given a chunk needs this, sealed or not. */
  release(): void {
    // The spool may be writing from the segments of a chunk that is pending.
    for (const files of this.#pending.size === 0 ? this.files.all() : [])
      for (const item of files.items()) if ('bytes' in item) release(item.bytes);
    void this.#spool.close();
    this.rejects = [];
    this.#uncertain.clear();
    this.heldBytes = 0;
  }

  /** A batch is never larger than its share of memory, so it can do without the file. */
  async #spoolAt(file: Spooled[], place: number): Promise<void> {
    try {
      file[place] = await this.#spool.put(file[place] as PackedSegment);
    } catch (error) {
      this.#onSpoolFailure(error);
    }
  }

  async #collect(work: Promise<EncodeOutput>): Promise<EncodeOutput | undefined> {
    try {
      const output = await work;
      const spooling: Promise<void>[] = [];
      for (const { table, partitionValues, bucket, segment } of output.segments) {
        const file = this.files.of(table).file(partitionValues, bucket);
        const place = file.push(segment) - 1;
        if (segment.bytes.length >= SMALLEST_SPOOLED) spooling.push(this.#spoolAt(file, place));
        this.#rows.set(table, this.rowsIn(table) + segment.rows);
        this.rows += segment.rows;
        this.heldBytes += segment.bytes.length + segment.summary.length + SEGMENT_OVERHEAD;
      }
      for (const reject of output.rejects) {
        this.rejects.push(reject);
        this.heldBytes += weightOf(reject);
      }
      for (const uncertain of output.uncertain) {
        this.#uncertain.set(uncertain.order, uncertain);
        this.heldBytes += weightOf(uncertain.record);
      }
      this.goodRecords += output.goodRecords;
      this.skipped += output.skipped;
      this.tombstones += output.tombstones;
      this.#observer.spent('decode', output.decodeSeconds);
      this.#observer.spent('encode', output.encodeSeconds);
      await Promise.all(spooling);
      return output;
    } catch (error) {
      this.failure ??= error;
      return undefined;
    }
  }
}
