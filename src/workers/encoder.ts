import { type Column, type RowBatch, StructColumn } from '../columns/column.ts';
import { cellText } from '../columns/value-text.ts';
import type { FormatConfig } from '../config/format.ts';
import { configError, HivestreamError, messageOf } from '../errors.ts';
import { openFileFormat } from '../formats/open-format.ts';
import { type CopiedRecord, RecordCursor, type RejectedRecord, Rejection } from '../formats/record.ts';
import { createDecoder } from '../formats/records/create-decoder.ts';
import type { DecodeSpec, RecordDecoder, TransformWatch } from '../formats/records/decoder.ts';
import type { FileFormat } from '../formats/writing/file-format.ts';
import { decodeServices } from '../inference/decode-services.ts';
import { copyRecord, type RecordRun, runsOf } from './chunk-records.ts';
import { mergeFindings } from './findings.ts';
import {
  type Chunk,
  type EncodeOutput,
  type EncodePlan,
  type RoutedSegment,
  rowFieldsOf,
  type ShownRow,
} from './messages.ts';
import { pack } from './packed-segment.ts';
import { Router } from './router.ts';
import type { Widening } from './widening.ts';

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
  readonly shownRows: ShownRow[] = [];
  readonly skippedIds: string[] = [];
  tombstones = 0;
  goodRecords = 0;
  goodRows = 0;
  skipped = 0;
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
  readonly #watch: TransformWatch | undefined;
  #widening?: Widening;
  /** The batch's rows that have a file. Those after them have only just been decoded. */
  #keptRows = 0;
  #uncheckedInput = 0;

  /** Throws for a plan that cannot work, such as a mapping of a column that the table lacks. */
  static async create(plan: EncodePlan, watch?: TransformWatch): Promise<Encoder> {
    const format = await openFileFormat(plan.layout.file);
    const refuseLater = plan.boundFor && (await openFileFormat(plan.boundFor)).refuse;
    const encoder = new Encoder(plan, format, refuseLater, watch);
    await encoder.#decoderFor({});
    if (plan.inferTypes) {
      const { Widening } = await import('./widening.ts');
      encoder.#widening = new Widening(plan, (widest) => Encoder.create(widest, watch));
    }
    return encoder;
  }

  private constructor(plan: EncodePlan, format: FileFormat, refuseLater: FileFormat['refuse'], watch?: TransformWatch) {
    this.#plan = plan;
    this.#watch = watch;
    this.#format = format;
    this.#refuseLater = refuseLater;
    this.#batch = new StructColumn(rowFieldsOf(plan));
    this.#gathered = new StructColumn(plan.layout.file.columns);
    this.#router = new Router(plan, this.#batch);
    if (plan.eventTimeColumn !== undefined) this.#eventTimes = timeColumn(this.#batch, plan.eventTimeColumn);
  }

  async add(chunk: Chunk): Promise<EncodeOutput> {
    const startedAt = performance.now();
    const tally = new Tally();
    for (const run of runsOf(chunk, this.#plan.limits.decompressedBatchSize)) {
      const decoder = await this.#decoderFor(run);
      for (let count = run.records.read(this.#cursors); count > 0; count = run.records.read(this.#cursors)) {
        const block = { run, decoder, count, next: 0, isTidy: true };
        for (let wait = this.#decodeBlock(block, tally); wait; wait = this.#decodeBlock(block, tally)) await wait;
      }
    }
    await this.#widening?.see(tally.rejects);
    return this.#output(tally, startedAt);
  }

  /** For an encoder that is given nothing else: the rows of one record, in place of those that it held. */
  async rowsOf(record: CopiedRecord): Promise<RowBatch> {
    this.#router.takeGroups(0);
    this.#batch.truncate(0);
    this.#keptRows = 0;
    const [run] = runsOf({ kind: 'copied', records: [record] }, 0);
    const decoder = await this.#decoderFor(run);
    const block = { run, decoder, count: run.records.read(this.#cursors), next: 0, isTidy: false };
    while (block.next < block.count) await this.#decodeOne(block, new Tally());
    return this.#batch;
  }

  /** Encodes the rows that are still held. */
  flush(): EncodeOutput {
    const startedAt = performance.now();
    const tally = new Tally();
    this.#encodeBatch(tally);
    const findings = mergeFindings([...this.#decoders.values()].map((decoder) => decoder.findings()));
    return { ...this.#output(tally, startedAt), findings: { ...findings, widenings: this.#widening?.take() } };
  }

  /** The hot loop. It returns a promise if the next record must wait for its schema or its transform. */
  #decodeBlock(block: Block, tally: Tally): Promise<void> | undefined {
    while (block.next < block.count) {
      const rows = block.isTidy && block.decoder.decodeMany(this.#cursors, block.next, block.count);
      if (rows) {
        this.#accept(block, tally, rows, 1);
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
    else this.#accept(block, tally, 1, this.#batch.length - this.#keptRows);
    return undefined;
  }

  /** Keeps the rows of the next records, up to a record with a row that has no file, or that its file cannot hold. */
  #accept(block: Block, tally: Tally, records: number, rowsOfEach: number): void {
    const batch = this.#batch;
    const firstRow = this.#keptRows;
    const endRow = firstRow + records * rowsOfEach;
    let rejection: Rejection | undefined;
    let row = firstRow;
    for (; row < endRow; row++) {
      rejection = this.#format.refuse?.(batch, row) ?? this.#refuseLater?.(batch, row) ?? this.#router.route(row);
      if (rejection !== undefined) break;
    }
    this.#count(block, tally, rejection ? Math.floor((row - firstRow) / rowsOfEach) : records, rowsOfEach);
    if (rejection === undefined) return;
    batch.truncate(this.#keptRows);
    block.decoder.takeBack();
    block.isTidy = false;
    this.#reject(block, tally, rejection);
  }

  #count(block: Block, tally: Tally, records: number, rowsOfEach: number): void {
    const firstRow = this.#keptRows;
    const rows = records * rowsOfEach;
    let [latest, bytes] = [tally.eventTime, 0];
    for (let at = block.next; at < block.next + records; at++) {
      const { timestamp, valueStart, valueEnd } = this.#cursors[at];
      // Kafka's time moves on with a skipped record as with any other.
      if (!this.#eventTimes && timestamp > latest && timestamp !== -1) latest = timestamp;
      bytes += valueEnd - valueStart;
    }
    for (let row = firstRow; this.#eventTimes && row < firstRow + rows; row++) {
      const time = timeAt(this.#eventTimes, row);
      if (time > latest && time !== -1) latest = time;
    }
    for (let at = 0; this.#plan.showsRows && at < rows; at++) {
      tally.shownRows.push(this.#shown(this.#cursors[block.next + Math.floor(at / rowsOfEach)], firstRow + at));
    }
    tally.eventTime = latest;
    if (rowsOfEach === 0 && block.run.id !== undefined) tally.skippedIds.push(block.run.id);
    if (rowsOfEach === 0) tally.skipped += records;
    else tally.goodRecords += records;
    tally.goodRows += rows;
    block.next += records;
    this.#keptRows += rows;
    this.#uncheckedInput += bytes * rowsOfEach + rows * this.#batch.children.length * SLOT_BYTES;
  }

  #shown({ topic, partition, offset }: RecordCursor, row: number): ShownRow {
    return { topic, partition, offset, cells: this.#batch.children.map((column) => cellText(column, row)) };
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
    this.#keptRows = 0;
    tally.encodeMs += performance.now() - startedAt;
  }

  #output({ eventTime, encodeMs, ...counts }: Tally, startedAt: number): EncodeOutput {
    return {
      ...counts,
      eventTime: Number.isFinite(eventTime) ? eventTime : undefined,
      stagedBytes: this.#batch.byteLength,
      decodeSeconds: (performance.now() - startedAt - encodeMs) / 1000,
      encodeSeconds: encodeMs / 1000,
    };
  }

  async #decoderFor({ format: ownFormat, columns }: Omit<RecordRun, 'records'>): Promise<RecordDecoder> {
    const format = ownFormat ?? this.#plan.format;
    const key = JSON.stringify([format, columns]);
    const known = this.#decoders.get(key);
    if (known) return known;
    const decoder = await createDecoder(decodeSpecOf(this.#plan, format, columns), this.#batch, {
      ...decodeServices(format),
      watch: this.#watch,
    }).catch((error: unknown) => {
      if (ownFormat === undefined || !(error instanceof HivestreamError)) throw error;
      return rejectingAll(new Rejection('MALFORMED_RECORD', messageOf(error)));
    });
    // Each CSV header is a format, and senders choose them.
    if (this.#decoders.size >= MOST_DECODERS) this.#decoders.delete([...this.#decoders.keys()][1]);
    this.#decoders.set(key, decoder);
    return decoder;
  }
}

function decodeSpecOf(plan: EncodePlan, format: FormatConfig, columns = plan.mapping.columns): DecodeSpec {
  const { steps, limits, inferTypes, keepsUnmatched } = plan;
  const mapping = { ...plan.mapping, columns };
  const staticValues = plan.layout.partitionColumns.flatMap((column, index) => {
    const text = plan.staticValues[index];
    return text === undefined ? [] : { column, text };
  });
  return { format, steps, mapping, limits, inferTypes, keepsUnmatched, staticValues };
}

/** For a format that came with the records and does not suit the table: their fault, and not the pipeline's. */
function rejectingAll(rejection: Rejection): RecordDecoder {
  return { decode: () => rejection, decodeMany: () => 0, takeBack: () => {}, findings: () => mergeFindings([]) };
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
