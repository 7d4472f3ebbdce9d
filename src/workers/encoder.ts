import type { RowBatch } from '../columns/column.ts';
import { cellText } from '../columns/value-text.ts';
import { HivestreamError, messageOf } from '../errors.ts';
import { type CopiedRecord, RecordCursor, type RejectedRecord, Rejection } from '../formats/record.ts';
import type { RecordDecoder, TransformWatch } from '../formats/records/decoder.ts';
import { decodeServices } from '../inference/decode-services.ts';
import { copyRecord, type RecordRun, runsOf } from './chunk-records.ts';
import { mergeFindings } from './findings.ts';
import type { Chunk, EncodeOutput, EncodePlan, Plan, RoutedSegment, ShownRow, UncertainRecord } from './messages.ts';
import type { StagedChanges } from './staged-changes.ts';
import type { StagedRows } from './staged-rows.ts';
import { OneStage, openTools, type Stages } from './stages.ts';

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
  /** Of the first. */
  readonly order: number;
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
  readonly uncertain: UncertainRecord[] = [];
  tombstones = 0;
  goodRecords = 0;
  goodRows = 0;
  skipped = 0;
  eventTime = Number.NEGATIVE_INFINITY;
  lastTable: string | undefined;
  encodeMs = 0;
}

/** Turns chunks of records into segments. It decodes each record once, into the stages of the tables that it feeds. */
export class Encoder {
  readonly #plan: Plan;
  readonly #stages: Stages;
  readonly #decoders = new Map<string, RecordDecoder>();
  readonly #cursors = Array.from({ length: RECORDS_AT_ONCE }, () => new RecordCursor());
  readonly #watch: TransformWatch | undefined;
  #uncheckedInput = 0;
  /** Whether the commit may refuse the record that was last kept. */
  #isUncertain = false;

  /** Throws for a plan that cannot work, such as a mapping of a column that the table lacks. */
  static async create(plan: Plan, watch?: TransformWatch): Promise<Encoder> {
    const openScratch = (widest: EncodePlan): Promise<Encoder> => Encoder.create(widest, watch);
    const stages =
      'template' in plan
        ? await (await import('./routed-stages.ts')).RoutedStages.open(plan, openScratch)
        : new OneStage(await openTools(plan, openScratch));
    const encoder = new Encoder(plan, stages, watch);
    await encoder.#decoderFor({});
    return encoder;
  }

  private constructor(plan: Plan, stages: Stages, watch?: TransformWatch) {
    this.#plan = plan;
    this.#stages = stages;
    this.#watch = watch;
  }

  /** The changes of a later chunk must have higher orders. Those of this one count on from `firstOrder`. */
  async add(chunk: Chunk, firstOrder: number = 0): Promise<EncodeOutput> {
    const startedAt = performance.now();
    const tally = new Tally();
    let order = firstOrder;
    for (const run of runsOf(chunk, this.#plan.limits.decompressedBatchSize)) {
      const decoder = await this.#decoderFor(run);
      for (let count = run.records.read(this.#cursors); count > 0; count = run.records.read(this.#cursors)) {
        const block = { run, decoder, count, order: run.order ?? order, next: 0, isTidy: true };
        order += count;
        for (let wait = this.#decodeBlock(block, tally); wait; wait = this.#decodeBlock(block, tally)) await wait;
      }
    }
    await this.#stages.see(tally.rejects);
    return this.#output(tally, startedAt);
  }

  /** For an encoder of one table that is given nothing else: the rows of one record, in place of those that it held. */
  async rowsOf(record: CopiedRecord): Promise<RowBatch> {
    const [rows] = this.#stages.touched;
    rows.clear();
    const [run] = runsOf({ kind: 'copied', records: [record] }, 0);
    const decoder = await this.#decoderFor(run);
    const block = { run, decoder, count: run.records.read(this.#cursors), order: 0, next: 0, isTidy: false };
    while (block.next < block.count) await this.#decodeOne(block, new Tally());
    return rows.batch;
  }

  /** Encodes the rows that are still held. */
  flush(): EncodeOutput {
    const startedAt = performance.now();
    const tally = new Tally();
    this.#encode(tally, () => this.#stages.encodeAll());
    const findings = mergeFindings([...this.#decoders.values()].map((decoder) => decoder.findings()));
    return { ...this.#output(tally, startedAt), ...this.#stages.report(findings) };
  }

  /** The hot loop. It returns a promise if the next record must wait for its schema or its transform. */
  #decodeBlock(block: Block, tally: Tally): Promise<void> | undefined {
    while (block.next < block.count) {
      const rows = block.isTidy && block.decoder.decodeMany(this.#cursors, block.next, block.count);
      if (rows) {
        this.#acceptMany(block, tally, rows);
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
    if (cursor.valueStart < 0 && !this.#plan.upsert) {
      tally.tombstones++;
      block.next++;
      return undefined;
    }
    const outcome = block.decoder.decode(cursor);
    if (outcome instanceof Promise) return outcome;
    if (outcome) this.#reject(block, tally, outcome);
    else this.#acceptOne(block, tally);
    return undefined;
  }

  /** For records that gave one row each, in one table. Keeps those before the first whose row is refused. */
  #acceptMany(block: Block, tally: Tally, records: number): void {
    const [stage] = this.#stages.touched;
    const refusal = stage.admit();
    const good = refusal?.index ?? records;
    this.#keep(block, tally, stage, good, 1);
    this.#pass(block, tally, good);
    tally.goodRecords += good;
    if (refusal) this.#refuse(block, tally, stage, refusal.rejection);
  }

  /** Keeps a record's rows in all of their tables, or in none. */
  #acceptOne(block: Block, tally: Tally): void {
    const { touched } = this.#stages;
    for (let at = 0; at < touched.length; at++) {
      const refusal = touched[at].admit();
      if (refusal === undefined) continue;
      for (const stage of touched) stage.keep(0);
      this.#refuse(block, tally, touched[at], refusal.rejection);
      return;
    }
    const [rowsBefore, cursor] = [tally.goodRows, this.#cursors[block.next]];
    this.#isUncertain = false;
    for (let at = 0; at < touched.length; at++) this.#keep(block, tally, touched[at], 1, touched[at].newRows);
    const table = this.#stages.endRecord(cursor, block.run, true);
    if (this.#isUncertain) {
      const record = { ...copyRecord(cursor, block.run), ...(table && { routedTo: table }) };
      tally.uncertain.push({ order: this.#orderOf(block, block.next), record, rows: tally.goodRows - rowsBefore });
    }
    if (cursor.valueStart < 0) tally.tombstones++;
    tally.lastTable = table ?? tally.lastTable;
    this.#pass(block, tally, 1);
    if (tally.goodRows > rowsBefore || table !== undefined) {
      tally.goodRecords++;
    } else {
      if (cursor.valueStart >= 0) tally.skipped++;
      if (block.run.id !== undefined) tally.skippedIds.push(block.run.id);
    }
  }

  #keep(block: Block, tally: Tally, stage: StagedRows, records: number, rowsOfEach: number): void {
    const firstRow = stage.keptRows;
    const rows = records * rowsOfEach;
    const counted = stage.changes ? this.#keepChanges(block, stage.changes, records, rowsOfEach) : rows;
    stage.keep(rows);
    for (let at = 0; this.#plan.showsRows && at < rows; at++) {
      tally.shownRows.push(shown(this.#cursors[block.next + Math.floor(at / rowsOfEach)], stage, firstRow + at));
    }
    let bytes = 0;
    for (let at = block.next; at < block.next + records; at++)
      bytes += this.#cursors[at].valueEnd - this.#cursors[at].valueStart;
    tally.eventTime = stage.latestTime(rows, tally.eventTime);
    tally.goodRows += counted;
    this.#uncheckedInput += bytes * rowsOfEach + rows * stage.batch.children.length * SLOT_BYTES;
  }

  #keepChanges(block: Block, staged: StagedChanges, records: number, rowsOfEach: number): number {
    let counted = 0;
    for (let at = block.next; at < block.next + records; at++) {
      const { changes, isUncertain } = staged.keep(rowsOfEach, this.#orderOf(block, at));
      counted += changes;
      this.#isUncertain ||= isUncertain;
    }
    return counted;
  }

  #orderOf(block: Block, at: number): number {
    const orderBy = this.#plan.upsert?.orderBy;
    return orderBy ? this.#cursors[at][orderBy] : block.order + at;
  }

  /** Kafka's time moves on with a skipped record as with any other. */
  #pass(block: Block, tally: Tally, records: number): void {
    const end = block.next + records;
    if (this.#plan.eventTimeColumn === undefined) {
      let latest = tally.eventTime;
      for (let at = block.next; at < end; at++) {
        const { timestamp } = this.#cursors[at];
        if (timestamp > latest && timestamp !== -1) latest = timestamp;
      }
      tally.eventTime = latest;
    }
    block.next = end;
  }

  /** Rejects the next record, whose rows have been decoded and dropped. */
  #refuse(block: Block, tally: Tally, { table }: StagedRows, rejection: Rejection): void {
    block.decoder.takeBack();
    this.#stages.takeBack();
    block.isTidy = false;
    this.#reject(block, tally, rejection, table);
  }

  #reject(block: Block, tally: Tally, { code, message }: Rejection, table?: string): void {
    const cursor = this.#cursors[block.next++];
    const last = this.#stages.endRecord(cursor, block.run, false);
    const routedTo = table ?? last;
    tally.rejects.push({ ...copyRecord(cursor, block.run), code, message, ...(routedTo && { routedTo }) });
  }

  #encodeIfFull(tally: Tally): void {
    this.#uncheckedInput = 0;
    this.#encode(tally, () => this.#stages.encodeFull());
  }

  #encode(tally: Tally, encode: () => readonly RoutedSegment[]): void {
    const startedAt = performance.now();
    for (const segment of encode()) tally.segments.push(segment);
    tally.encodeMs += performance.now() - startedAt;
  }

  #output({ eventTime, encodeMs, ...counts }: Tally, startedAt: number): EncodeOutput {
    return {
      ...counts,
      eventTime: Number.isFinite(eventTime) ? eventTime : undefined,
      stagedBytes: this.#stages.stagedBytes,
      decodeSeconds: (performance.now() - startedAt - encodeMs) / 1000,
      encodeSeconds: encodeMs / 1000,
    };
  }

  async #decoderFor({ format: ownFormat, columns }: Omit<RecordRun, 'records'>): Promise<RecordDecoder> {
    const format = ownFormat ?? this.#plan.format;
    const key = JSON.stringify([format, columns]);
    const known = this.#decoders.get(key);
    if (known) return known;
    const decoder = await this.#stages
      .createDecoder(format, columns, { ...decodeServices(format), watch: this.#watch })
      .catch((error: unknown) => {
        if (ownFormat === undefined || !(error instanceof HivestreamError)) throw error;
        return rejectingAll(new Rejection('MALFORMED_RECORD', messageOf(error)));
      });
    // Each CSV header is a format, and senders choose them.
    if (this.#decoders.size >= MOST_DECODERS) this.#decoders.delete([...this.#decoders.keys()][1]);
    this.#decoders.set(key, decoder);
    return decoder;
  }
}

function shown(
  { topic, partition, offset }: RecordCursor,
  { table, batch, changes }: StagedRows,
  row: number,
): ShownRow {
  const cells = batch.children.map((column) => cellText(column, row));
  return {
    topic,
    partition,
    offset,
    cells,
    ...(table && { table }),
    ...(changes && { change: changes.changeAt(row) }),
  };
}

/** For a format that came with the records and does not suit the table: their fault, and not the pipeline's. */
function rejectingAll(rejection: Rejection): RecordDecoder {
  return { decode: () => rejection, decodeMany: () => 0, takeBack: () => {}, findings: () => mergeFindings([]) };
}
