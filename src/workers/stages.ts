import type { FormatConfig } from '../config/format.ts';
import { openFileFormat } from '../formats/open-format.ts';
import type { RecordCursor, RejectedRecord } from '../formats/record.ts';
import { createDecoder } from '../formats/records/create-decoder.ts';
import type { DecodeServices, DecodeSpec, RecordDecoder } from '../formats/records/decoder.ts';
import { openPartitioning } from '../tables/open-partitioning.ts';
import type { RecordRun } from './chunk-records.ts';
import type { Findings } from './findings.ts';
import type { EncodeOutput, EncodePlan, RoutedSegment } from './messages.ts';
import { type Formats, StagedRows } from './staged-rows.ts';
import type { OpenScratch, Widening } from './widening.ts';

/** Where an encoder's rows wait to be encoded: in the stage of its one table, or in one for each routed table. */
export interface Stages {
  /** Those to which the record that was just decoded has added rows. */
  readonly touched: readonly StagedRows[];
  readonly stagedBytes: number;
  createDecoder(format: FormatConfig, columns: RecordRun['columns'], services: DecodeServices): Promise<RecordDecoder>;
  /** Follows each record that was decoded on its own. It gives the name of the last table that a row was routed to. */
  endRecord(record: RecordCursor, run: RecordRun, isGood: boolean): string | undefined;
  /** Follows `keep`, when that dropped rows. */
  takeBack(): void;
  /** Encodes enough rows to stay within the plan's `stagingBytes`. */
  encodeFull(): RoutedSegment[];
  encodeAll(): RoutedSegment[];
  /** Looks for types that a chunk's rejects would fit. */
  see(rejects: readonly RejectedRecord[]): Promise<void> | undefined;
  /** Adds to what the decoders have found. */
  report(findings: Findings): Pick<EncodeOutput, 'findings' | 'routed'>;
}

/** What a table's stage needs that must be waited for. It holds no rows. */
export interface TableTools extends Formats {
  readonly plan: EncodePlan;
  readonly widening: Widening | undefined;
}

export async function openTools(plan: EncodePlan, openScratch: OpenScratch): Promise<TableTools> {
  return {
    plan,
    format: await openFileFormat(plan.layout.file),
    refuseLater: plan.boundFor && (await openFileFormat(plan.boundFor)).refuse,
    partitionerFor: await openPartitioning(plan.layout),
    widening: plan.inferTypes ? new (await import('./widening.ts')).Widening(plan, openScratch) : undefined,
  };
}

export function decodeSpecOf(plan: EncodePlan, format = plan.format, columns = plan.mapping.columns): DecodeSpec {
  const { steps, limits, inferTypes, keepsUnmatched, constants = [] } = plan;
  const filled = constants.map(({ column, given }) => [column.name, { value: given }]);
  const mapping = { ...plan.mapping, columns: { ...columns, ...Object.fromEntries(filled) } };
  const staticValues = plan.layout.partitionColumns.flatMap((column, index) => {
    const text = plan.staticValues[index];
    return text === undefined ? [] : { column, text };
  });
  return { format, steps, mapping, limits, inferTypes, keepsUnmatched, staticValues: [...staticValues, ...constants] };
}

/** Each decoder has a mapper of its own, and may write straight to the columns. */
export class OneStage implements Stages {
  readonly touched: readonly StagedRows[];
  readonly #tools: TableTools;
  readonly #rows: StagedRows;

  constructor(tools: TableTools) {
    this.#tools = tools;
    this.#rows = new StagedRows(tools.plan, tools);
    this.touched = [this.#rows];
  }

  get stagedBytes(): number {
    return this.#rows.batch.byteLength;
  }

  createDecoder(format: FormatConfig, columns: RecordRun['columns'], services: DecodeServices): Promise<RecordDecoder> {
    return createDecoder(decodeSpecOf(this.#tools.plan, format, columns), this.#rows.batch, services, {
      changes: this.#rows.changes,
    });
  }

  endRecord(): undefined {}

  takeBack(): void {}

  encodeFull(): RoutedSegment[] {
    return this.#rows.isFull(this.stagedBytes) ? this.#rows.encode() : [];
  }

  encodeAll(): RoutedSegment[] {
    return this.#rows.encode();
  }

  see(rejects: readonly RejectedRecord[]): Promise<void> | undefined {
    return this.#tools.widening?.see(rejects);
  }

  report(findings: Findings): Pick<EncodeOutput, 'findings'> {
    return { findings: { ...findings, widenings: this.#tools.widening?.take(), keys: this.#rows.changes?.keys } };
  }
}
