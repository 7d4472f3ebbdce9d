import type { CopiedRecord, RecordCursor, Rejection } from '../formats/record.ts';
import { reject } from '../formats/records/rejections.ts';
import { copyRecord, type RecordRun } from './chunk-records.ts';
import type { Absence, RoutedPlan, Unopened } from './messages.ts';

const SAMPLE_RECORDS = 1000;
/** What a name, or a copied record, weighs beyond its bytes. */
const OVERHEAD = 500;

const WHY_ABSENT: Readonly<Record<Absence['reason'], (table: string) => Rejection>> = {
  notCreating: (table) =>
    reject(
      'TABLE_NOT_FOUND',
      `The table ${table} does not exist. Create it, or set \`createTable\`; \`hivestream rejects replay\` then stores the record.`,
    ),
  noColumns: (table) =>
    reject(
      'TABLE_NOT_FOUND',
      `The table ${table} does not exist, and no record has shown a column for it. Create it, or set \`createTable.columns\`.`,
    ),
  tooMany: (table) =>
    reject(
      'TOO_MANY_TABLES',
      `The table ${table} would be more than \`maxTables\` allows. Raise that, or create it; \`hivestream rejects replay\` then stores the record.`,
    ),
};

/** Notes the tables that rows were routed to and that the plan lacks, with a sample of their records. */
export class UnopenedTables {
  readonly #plan: RoutedPlan;
  /** Of the record that is being decoded. */
  readonly #met = new Set<string>();
  #isRefused = false;
  #isLeftOut = false;
  #samples = new Map<string, CopiedRecord[]>();
  #hasLeftOutRows = false;
  #bytes = 0;

  constructor(plan: RoutedPlan) {
    this.#plan = plan;
  }

  /** The row is left out. If the table is known to be absent, it is rejected, unless it only deletes from that table. */
  meet(name: string, onlyDeletes: boolean): void {
    const { absence, template } = this.#plan;
    this.#met.add(name);
    const mayExist = !absence || absence.existing.has(name);
    this.#isLeftOut ||= mayExist;
    if (mayExist || onlyDeletes) return;
    this.#isRefused = true;
    throw WHY_ABSENT[absence.reason](`${template.database}.${name}`);
  }

  /** A record that is bad for another reason asks for no table. */
  endRecord(record: RecordCursor, run: RecordRun, isGood: boolean): void {
    if (this.#met.size === 0) return;
    this.#hasLeftOutRows ||= isGood && this.#isLeftOut;
    if (isGood || this.#isRefused) for (const name of this.#met) this.#note(name, record, run);
    this.#met.clear();
    this.#isRefused = false;
    this.#isLeftOut = false;
  }

  take(): Unopened {
    const unopened = { samples: this.#samples, hasLeftOutRows: this.#hasLeftOutRows };
    this.#samples = new Map();
    this.#hasLeftOutRows = false;
    this.#bytes = 0;
    return unopened;
  }

  #note(name: string, record: RecordCursor, run: RecordRun): void {
    const { absence, takesSamples, stagingBytes } = this.#plan;
    const exists = absence?.existing.has(name) ?? false;
    const known = this.#samples.get(name);
    // Half of the room is kept for first records, so that the first tables of a snapshot do not crowd out the last.
    if (known && (known.length >= SAMPLE_RECORDS || this.#bytes >= stagingBytes / 2)) return;
    // A table that finds no room is met again when the batch is decoded again, or in its next batch.
    if (!known && !exists && this.#bytes >= stagingBytes) return;
    const sample = known ?? [];
    if (!known) {
      this.#samples.set(name, sample);
      this.#bytes += OVERHEAD;
    }
    if (!takesSamples || exists) return;
    const copy = copyRecord(record, run);
    sample.push(copy);
    this.#bytes += copy.value.length + (copy.key?.length ?? 0) + (copy.headers?.length ?? 0) + OVERHEAD;
  }
}
