import { StructColumn } from '../columns/column.ts';
import type { FormatConfig } from '../config/format.ts';
import { configError, hasCode, messageOf } from '../errors.ts';
import type { RecordCursor, RejectedRecord } from '../formats/record.ts';
import { createDecoder, type MakeMapper, mapperMaker } from '../formats/records/create-decoder.ts';
import type { DecodeServices, Item, RecordDecoder } from '../formats/records/decoder.ts';
import type { RowMapper } from '../formats/records/mapping/mapper.ts';
import { type NameTable, ownName, tableNamer } from '../formats/records/mapping/table-name.ts';
import { decodeServices } from '../inference/decode-services.ts';
import type { RecordRun } from './chunk-records.ts';
import { type Findings, mergeFindings, rejectsByTable } from './findings.ts';
import type { EncodeOutput, RoutedPlan, RoutedSegment } from './messages.ts';
import { StagedRows } from './staged-rows.ts';
import { decodeSpecOf, openTools, type Stages, type TableTools } from './stages.ts';
import { UnopenedTables } from './unopened-tables.ts';
import type { OpenScratch } from './widening.ts';

/** About what a column's buffers and its part of the mapper take before they have a row. */
const EMPTY_COLUMN_BYTES = 2048;

/** A table that has buffers in this thread. */
interface Stage {
  readonly rows: StagedRows;
  readonly mapper: RowMapper;
  /** The most that the buffers have held. They keep that room when they are emptied. */
  room: number;
}

/** A table gets its stage with its first row, and the largest stages are given up when all together outgrow the bound. */
export class RoutedStages implements Stages {
  touched: StagedRows[] = [];
  readonly #plan: RoutedPlan;
  readonly #tools: ReadonlyMap<string, TableTools>;
  readonly #nameOf: NameTable;
  readonly #makeMapper: MakeMapper;
  readonly #unopened: UnopenedTables;
  readonly #stages = new Map<string, Stage>();
  /** The tables that were met since the last report, each with the findings of its stages that are gone. */
  readonly #met = new Map<string, Findings[]>();
  #lastName: string | undefined;

  static async open(plan: RoutedPlan, openScratch: OpenScratch): Promise<RoutedStages> {
    const tools = new Map<string, TableTools>();
    for (const [name, table] of plan.tables) tools.set(name, await openTools(table, openScratch));
    return new RoutedStages(plan, tools, await mapperMaker(plan.upsert !== undefined));
  }

  private constructor(plan: RoutedPlan, tools: ReadonlyMap<string, TableTools>, makeMapper: MakeMapper) {
    this.#plan = plan;
    this.#makeMapper = makeMapper;
    this.#tools = tools;
    this.#nameOf = tableNamer(plan.template, plan.steps?.envelope);
    this.#unopened = new UnopenedTables(plan);
  }

  get stagedBytes(): number {
    let bytes = 0;
    for (const { rows } of this.#stages.values()) if (rows.keptRows > 0) bytes += rows.batch.byteLength;
    return bytes;
  }

  createDecoder(format: FormatConfig, _: RecordRun['columns'], services: DecodeServices): Promise<RecordDecoder> {
    const { steps, limits, mapping } = this.#plan;
    const spec = { format, steps, limits, mapping: { ...mapping, columns: {} } };
    return createDecoder(spec, new StructColumn([]), services, { route: this.#route });
  }

  endRecord(record: RecordCursor, run: RecordRun, isGood: boolean): string | undefined {
    const name = this.#lastName;
    this.#unopened.endRecord(record, run, isGood);
    this.#lastName = undefined;
    this.touched = [];
    return name;
  }

  takeBack(): void {
    for (const { table } of this.touched) this.#stages.get(table as string)?.mapper.notes.takeBack();
  }

  encodeFull(): RoutedSegment[] {
    const segments: RoutedSegment[][] = [];
    let total = 0;
    for (const stage of this.#stages.values()) {
      const bytes = stage.rows.keptRows > 0 ? stage.rows.batch.byteLength : 0;
      stage.room = Math.max(stage.room, bytes);
      total += stage.room;
      if (stage.rows.isFull(bytes)) segments.push(stage.rows.encode());
    }
    if (total < this.#plan.stagingBytes) return segments.flat();
    for (const [name, stage] of [...this.#stages].sort(([, a], [, b]) => b.room - a.room)) {
      if (total < this.#plan.stagingBytes / 2) break;
      segments.push(stage.rows.encode());
      const findings = this.#met.get(name);
      findings?.push(mergeFindings([...findings.splice(0), findingsOf(stage)]));
      this.#stages.delete(name);
      total -= stage.room;
    }
    return segments.flat();
  }

  encodeAll(): RoutedSegment[] {
    return [...this.encodeFull(), ...[...this.#stages.values()].flatMap(({ rows }) => rows.encode())];
  }

  async see(rejects: readonly RejectedRecord[]): Promise<void> {
    for (const [name, own] of rejectsByTable(rejects))
      if (name !== undefined) await this.#tools.get(name)?.widening?.see(own);
  }

  report(findings: Findings): Pick<EncodeOutput, 'findings' | 'routed'> {
    const tables = new Map<string, Findings>();
    for (const [name, earlier] of this.#met) {
      const stage = this.#stages.get(name);
      const all = mergeFindings(stage ? [...earlier, findingsOf(stage)] : earlier);
      tables.set(name, { ...all, widenings: this.#tools.get(name)?.widening?.take() });
    }
    this.#met.clear();
    return { findings, routed: { tables, unopened: this.#unopened.take() } };
  }

  readonly #route = (record: RecordCursor, item: Item): RowMapper | undefined => {
    // A row that can have no name must not be put down to the table of the row before it.
    this.#lastName = undefined;
    const name = this.#nameOf(record, item);
    if (this.#plan.reserved.includes(name)) throw ownName(name);
    this.#lastName = name;
    const stage = this.#stages.get(name) ?? this.#addStage(name);
    // A tombstone's table is only a guess from its topic.
    const deletes = item.isFormer || item.op === 'truncate' || (item.op === 'delete' && record.valueStart >= 0);
    if (!stage) return void this.#unopened.meet(name, deletes && this.#plan.upsert !== undefined);
    if (!this.touched.includes(stage.rows)) {
      this.touched.push(stage.rows);
      stage.mapper.notes.keep();
      if (!this.#met.has(name)) this.#met.set(name, []);
    }
    return stage.mapper;
  };

  #addStage(name: string): Stage | undefined {
    const tools = this.#tools.get(name);
    if (!tools) return undefined;
    try {
      const rows = new StagedRows(tools.plan, tools);
      const mapper = this.#makeMapper(
        decodeSpecOf(tools.plan),
        rows.batch,
        decodeServices(tools.plan.format),
        rows.changes,
      );
      const stage = { rows, mapper, room: rows.batch.children.length * EMPTY_COLUMN_BYTES };
      this.#stages.set(name, stage);
      return stage;
    } catch (error) {
      if (!hasCode(error, 'CONFIG_INVALID')) throw error;
      throw configError(`The table ${this.#plan.template.database}.${name}: ${messageOf(error)}`);
    }
  }
}

function findingsOf({ mapper, rows }: Stage): Findings {
  return { ...mapper.findings(), keys: rows.changes?.keys };
}
