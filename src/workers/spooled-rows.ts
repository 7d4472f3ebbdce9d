import type { RejectedRecord } from '../formats/record.ts';
import type { DecodeFindings } from '../formats/records/decoder.ts';
import type { PartitionRows } from '../tables/rows.ts';
import { FileSet } from './file-set.ts';
import { mergeFindings } from './findings.ts';
import type { Chunk, EncodeOutput, EncodePlan } from './messages.ts';
import type { EncoderPool, PooledEncoder } from './pool.ts';
import { Spool, type Spooled } from './spool.ts';

/** Encodes any number of records for one commit, in bounded memory. Await each call before making the next. */
export class SpooledRows {
  rows = 0;
  readonly skippedIds: string[] = [];
  /** Known after `finish`. */
  findings: DecodeFindings = mergeFindings([]);
  readonly #plan: EncodePlan;
  readonly #encoder: PooledEncoder;
  readonly #spool: Spool;
  readonly #files = new FileSet<Spooled>();
  readonly #mostInFlight: number;
  readonly #inFlight: Promise<EncodeOutput>[] = [];

  constructor(pool: EncoderPool, plan: EncodePlan, memoryBytes: number) {
    this.#plan = plan;
    this.#encoder = pool.open(plan);
    this.#spool = new Spool(memoryBytes);
    this.#mostInFlight = pool.size * 2;
  }

  /** Throws if the plan cannot work. */
  verify(): Promise<void> {
    return this.#encoder.verify();
  }

  /** Returns the rejects of earlier chunks, in the order written. The last come from `finish`. */
  async write(chunk: Chunk): Promise<RejectedRecord[]> {
    this.#track(this.#encoder.add(chunk));
    return this.#collect(this.#mostInFlight);
  }

  async finish(): Promise<RejectedRecord[]> {
    const flushes = this.#encoder.flush();
    for (const flush of flushes) this.#track(flush);
    const rejects = await this.#collect(0);
    if (flushes.length > 0)
      this.findings = mergeFindings((await Promise.all(flushes)).flatMap(({ findings }) => findings ?? []));
    return rejects;
  }

  /** With `evenIfEmpty`, a partition that the plan names in full gets a file although it got no row. */
  partitions(evenIfEmpty: boolean = false): PartitionRows[] {
    const { staticValues, layout } = this.#plan;
    if (evenIfEmpty && this.rows === 0 && !staticValues.includes(undefined)) {
      this.#files.file(
        staticValues.map((value) => value || layout.defaultPartitionName),
        0,
      );
    }
    return this.#files.rows((item) => this.#spool.get(item));
  }

  async close(): Promise<void> {
    this.#encoder.close();
    await this.#spool.close();
  }

  #track(work: Promise<EncodeOutput>): void {
    // Its failure is thrown when its turn comes.
    work.catch(() => undefined);
    this.#inFlight.push(work);
  }

  async #collect(leaveInFlight: number): Promise<RejectedRecord[]> {
    const rejects: RejectedRecord[] = [];
    while (this.#inFlight.length > leaveInFlight) {
      const output = await this.#inFlight[0];
      for (const { partitionValues, bucket, segment } of output.segments) {
        this.rows += segment.rows;
        this.#files.add(partitionValues, bucket, await this.#spool.put(segment));
      }
      for (const id of output.skippedIds) this.skippedIds.push(id);
      for (const reject of output.rejects) rejects.push(reject);
      // Only now, so that a failure stays at the head, and no later call can pass over its rows.
      void this.#inFlight.shift();
    }
    return rejects;
  }
}
