import type { RejectedRecord } from '../formats/record.ts';
import type { DecodeFindings } from '../formats/records/decoder.ts';
import type { PartitionRows } from '../tables/rows.ts';
import { TableFiles } from './file-set.ts';
import { mergeFindings, mergeRouted } from './findings.ts';
import type { Chunk, EncodeOutput, Plan, RoutedFindings } from './messages.ts';
import type { EncoderPool, PooledEncoder } from './pool.ts';
import { Spool } from './spool.ts';

/** Encodes any number of records for one commit, in bounded memory. Await each call before making the next. */
export class SpooledRows {
  rows = 0;
  readonly skippedIds: string[] = [];
  /** Known after `finish`. */
  findings: DecodeFindings = mergeFindings([]);
  routed: RoutedFindings = mergeRouted([]);
  readonly #plan: Plan;
  readonly #encoder: PooledEncoder;
  readonly #spool: Spool;
  readonly #files: TableFiles;
  readonly #rows = new Map<string | undefined, number>();
  readonly #mostInFlight: number;
  readonly #inFlight: Promise<EncodeOutput>[] = [];

  constructor(pool: EncoderPool, plan: Plan, memoryBytes: number) {
    this.#plan = plan;
    this.#encoder = pool.open(plan);
    this.#spool = new Spool(memoryBytes);
    this.#files = new TableFiles(this.#spool);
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
    if (flushes.length === 0) return rejects;
    const outputs = await Promise.all(flushes);
    this.findings = mergeFindings(outputs.flatMap(({ findings }) => findings ?? []));
    this.routed = mergeRouted(outputs.flatMap(({ routed }) => routed ?? []));
    return rejects;
  }

  /** With `evenIfEmpty`, a partition that the plan names in full gets a file although it got no row. */
  partitions(evenIfEmpty: boolean = false): PartitionRows[] {
    const plan = this.#plan;
    if (evenIfEmpty && this.rows === 0 && 'layout' in plan && !plan.staticValues.includes(undefined)) {
      this.#files.of(undefined).file(
        plan.staticValues.map((value) => value || plan.layout.defaultPartitionName),
        0,
      );
    }
    return this.partitionsOf(undefined);
  }

  /** Under a routed plan, a table goes by its bare name. */
  partitionsOf(table: string | undefined): PartitionRows[] {
    return this.#files.of(table).rows();
  }

  rowsIn(table: string | undefined): number {
    return this.#rows.get(table) ?? 0;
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
      for (const { table, partitionValues, bucket, segment } of output.segments) {
        this.rows += segment.rows;
        this.#rows.set(table, this.rowsIn(table) + segment.rows);
        this.#files.of(table).add(partitionValues, bucket, await this.#spool.put(segment));
      }
      for (const id of output.skippedIds) this.skippedIds.push(id);
      for (const reject of output.rejects) rejects.push(reject);
      // Only now, so that a failure stays at the head, and no later call can pass over its rows.
      void this.#inFlight.shift();
    }
    return rejects;
  }
}
