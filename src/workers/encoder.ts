import { type Column, type RowBatch, StructColumn } from '../columns/column.ts';
import type { FormatConfig } from '../config/format.ts';
import { configError, HivestreamError, messageOf } from '../errors.ts';
import { openFileFormat } from '../formats/open-format.ts';
import { RecordCursor, type RejectedRecord, Rejection } from '../formats/record.ts';
import { createDecoder } from '../formats/records/create-decoder.ts';
import type { RecordDecoder } from '../formats/records/decoder.ts';
import type { FileFormat } from '../formats/writing/file-format.ts';
import { decodeServices } from '../inference/decode-services.ts';
import { copyRecord, type RecordRun, runsOf } from './chunk-records.ts';
import { mergeFindings } from './findings.ts';
import type { Chunk, EncodeOutput, EncodePlan, RoutedSegment } from './messages.ts';
import { pack } from './packed-segment.ts';
import { Router } from './router.ts';

/** Larger segments than this compress no better, and their columns fall out of the processor's cache. */
const AMPLE_SEGMENT_BYTES = 8 * 2 ** 20;
/** Adding up the batch's size visits every column, so it is done only after this much input. */
const INPUT_BETWEEN_SIZE_CHECKS = 64 * 1024;
/** What a short record is counted as, for each column: even a null takes a slot. */
const SLOT_BYTES = 4;
const MOST_DECODERS = 32;
const RECORDS_AT_ONCE = 1024;

/** The records under the cursors. */
interface Block {
  readonly run: RecordRun;
  readonly decoder: RecordDecoder;
  readonly count: number;
  next: number;
  /** False once a decoded row was refused, which wasted the rows after it: the rest are decoded one by one. */
  isTidy: boolean;
}

/** What has come of a chunk so far. */
class Tally {
  readonly segments: RoutedSegment[] = [];
  readonly rejects: RejectedRecord[] = [];
  tombstones = 0;
  eventTime = Number.NEGATIVE_INFINITY;
  encodeMs = 0;
}

/**
 * Turns chunks of records into segments. Rows for all partitions share one batch, which is sorted by file when it
 * is full, so memory does not depend on the number of partitions.
 */
export class Encoder {
  readonly #plan: EncodePlan;
  readonly #format: FileFormat;
  readonly #refuseLater: FileFormat['refuse'];
  readonly #batch: RowBatch;
  /** The rows of one file, gathered from the batch. */
  readonly #gathered: RowBatch;
  readonly #router: Router;
  readonly #eventTimes?: Column;
  readonly #decoders = new Map<string, RecordDecoder>();
  readonly #cursors = Array.from({ length: RECORDS_AT_ONCE }, () => new RecordCursor());
  #uncheckedInput = 0;

  /** Throws for a plan that cannot work, such as a mapping of a column that the table lacks. */
  static async create(plan: EncodePlan): Promise<Encoder> {
    const format = await openFileFormat(plan.layout.file);
    const encoder = new Encoder(plan, format, plan.boundFor && (await openFileFormat(plan.boundFor)).refuse);
    await encoder.#decoderFor(undefined);
    return encoder;
  }

  private constructor(plan: EncodePlan, format: FileFormat, refuseLater: FileFormat['refuse']) {
    const { file, partitionColumns } = plan.layout;
    const dynamicColumns = partitionColumns.filter((_, index) => plan.staticValues[index] === undefined);
    this.#plan = plan;
    this.#format = format;
    this.#refuseLater = refuseLater;
    this.#batch = new StructColumn([...file.columns, ...dynamicColumns]);
    this.#gathered = new StructColumn(file.columns);
    this.#router = new Router(plan, this.#batch);
    if (plan.eventTimeColumn !== undefined) this.#eventTimes = timeColumn(this.#batch, plan.eventTimeColumn);
  }

  async add(chunk: Chunk): Promise<EncodeOutput> {
    const startedAt = performance.now();
    const tally = new Tally();
    for (const run of runsOf(chunk, this.#plan.limits.decompressedBatchSize)) {
      const decoder = await this.#decoderFor(run.format);
      for (let count = run.records.read(this.#cursors); count > 0; count = run.records.read(this.#cursors)) {
        const block = { run, decoder, count, next: 0, isTidy: true };
        for (let wait = this.#decodeBlock(block, tally); wait; wait = this.#decodeBlock(block, tally)) await wait;
      }
    }
    return this.#output(tally, startedAt);
  }

  /** Encodes the rows that are still held. */
  flush(): EncodeOutput {
    const startedAt = performance.now();
    const tally = new Tally();
    this.#encodeBatch(tally);
    const findings = mergeFindings([...this.#decoders.values()].map((decoder) => decoder.findings()));
    return { ...this.#output(tally, startedAt), findings };
  }

  /** The hot loop. It returns a promise if the next record must wait for its schema. */
  #decodeBlock(block: Block, tally: Tally): Promise<void> | undefined {
    while (block.next < block.count) {
      const rows = block.isTidy && block.decoder.decodeMany?.(this.#cursors, block.next, block.count);
      if (rows) {
        this.#accept(block, tally, rows);
      } else {
        const wait = this.#decodeOne(block, tally);
        if (wait) return wait;
      }
      if (this.#uncheckedInput >= INPUT_BETWEEN_SIZE_CHECKS) this.#encodeIfFull(tally);
    }
    return undefined;
  }

  #decodeOne(block: Block, tally: Tally): Promise<void> | undefined {
    const cursor = this.#cursors[block.next];
    if (cursor.valueStart < 0) {
      tally.tombstones++;
      block.next++;
      return undefined;
    }
    const outcome = block.decoder.decode(cursor);
    if (outcome instanceof Promise) return outcome;
    if (outcome) this.#reject(block, tally, outcome);
    else this.#accept(block, tally, 1);
    return undefined;
  }

  /** Keeps the rows that were just decoded, up to one that has no file or that its file cannot hold. */
  #accept(block: Block, tally: Tally, rows: number): void {
    const batch = this.#batch;
    const rowOverhead = batch.children.length * SLOT_BYTES;
    for (let row = batch.length - rows; row < batch.length; row++) {
      const rejection = this.#format.refuse?.(batch, row) ?? this.#refuseLater?.(batch, row) ?? this.#router.route(row);
      if (rejection !== undefined) {
        batch.truncate(row);
        block.isTidy = false;
        this.#reject(block, tally, rejection);
        return;
      }
      const cursor = this.#cursors[block.next++];
      const time = this.#eventTimes ? timeAt(this.#eventTimes, row) : cursor.timestamp;
      if (time > tally.eventTime && time !== -1) tally.eventTime = time;
      this.#uncheckedInput += cursor.valueEnd - cursor.valueStart + rowOverhead;
    }
  }

  #reject(block: Block, tally: Tally, { code, message }: Rejection): void {
    tally.rejects.push({ ...copyRecord(this.#cursors[block.next++], block.run), code, message });
  }

  #encodeIfFull(tally: Tally): void {
    this.#uncheckedInput = 0;
    // Rows that are spread over many files wait longer, so that their segments are not tiny.
    const files = Math.max(1, this.#router.fileCount / 4);
    if (this.#batch.byteLength >= Math.min(this.#plan.stagingBytes, AMPLE_SEGMENT_BYTES * files))
      this.#encodeBatch(tally);
  }

  #encodeBatch(tally: Tally): void {
    const startedAt = performance.now();
    const batch = this.#batch;
    for (const { partitionValues, bucket, rows } of this.#router.takeGroups(batch.length)) {
      const isWholeBatch = rows.length === batch.length;
      if (!isWholeBatch) this.#gathered.gather(batch, rows);
      tally.segments.push({
        partitionValues,
        bucket,
        segment: pack(this.#format.encode(isWholeBatch ? batch : this.#gathered)),
      });
      this.#gathered.truncate(0);
    }
    batch.truncate(0);
    tally.encodeMs += performance.now() - startedAt;
  }

  #output({ segments, rejects, tombstones, eventTime, encodeMs }: Tally, startedAt: number): EncodeOutput {
    return {
      segments,
      rejects,
      tombstones,
      eventTime: Number.isFinite(eventTime) ? eventTime : undefined,
      stagedBytes: this.#batch.byteLength,
      decodeSeconds: (performance.now() - startedAt - encodeMs) / 1000,
      encodeSeconds: encodeMs / 1000,
    };
  }

  async #decoderFor(ownFormat: FormatConfig | undefined): Promise<RecordDecoder> {
    const { mapping, limits, inferTypes } = this.#plan;
    const format = ownFormat ?? this.#plan.format;
    const key = JSON.stringify(format);
    const known = this.#decoders.get(key);
    if (known) return known;
    const decoder = await createDecoder(
      { format, mapping, limits, inferTypes },
      this.#batch,
      decodeServices(format),
    ).catch((error: unknown) => {
      if (ownFormat === undefined || !(error instanceof HivestreamError)) throw error;
      return rejectingAll(new Rejection('MALFORMED_RECORD', messageOf(error)));
    });
    // Each CSV header is a format, and senders choose them.
    if (this.#decoders.size >= MOST_DECODERS) this.#decoders.delete([...this.#decoders.keys()][1]);
    this.#decoders.set(key, decoder);
    return decoder;
  }
}

/** For a format that came with the records and does not suit the table: their fault, and not the pipeline's. */
function rejectingAll(rejection: Rejection): RecordDecoder {
  return { decode: () => rejection, findings: () => ({ unknownFields: [], unfilledColumns: [] }) };
}

function timeColumn(batch: RowBatch, name: string): Column {
  const column = batch.children[batch.fields.findIndex((field) => field.name === name.toLowerCase())];
  if (column?.layout === 'timestamp' || column?.type.kind === 'date') return column;
  throw configError(`watermark.column is ${JSON.stringify(name)}.`, 'Name a TIMESTAMP or DATE column of the table.');
}

function timeAt(column: Column, row: number): number {
  if (column.present[row] === 0) return -1;
  if (column.layout === 'timestamp') return column.seconds[row] * 1000 + Math.floor(column.nanos[row] / 1e6);
  return column.layout === 'int' ? column.values[row] * 86_400_000 : -1;
}
