import type { RowBatch } from '../columns/column.ts';
import { Rejection } from '../formats/record.ts';
import type { ChangeMark, ChangeName, ChangeRows, KeyPlaces } from '../formats/records/decoder.ts';
import { isUnavailableAt } from '../formats/records/steps/debezium-gaps.ts';
import type { Segment } from '../formats/writing/file-format.ts';
import { keyOf } from '../tables/key.ts';
import { CHANGE, ChangeBlock, ChangeMarks, givesRow } from '../upsert/changes.ts';
import type { EncodePlan, UpsertPlan } from './messages.ts';

/** What a record's rows came to. */
export interface KeptChanges {
  /** Without those that only help to place another. */
  readonly changes: number;
  /** Whether the commit may still refuse the record. */
  readonly isUncertain: boolean;
}

const NAMES = Object.keys(CHANGE) as ChangeName[];

/** In `mode: upsert`, what each of a stage's rows is to do. A row that no mapper has marked is a put. */
export class StagedChanges implements ChangeRows {
  readonly statedKey: KeyPlaces | undefined;
  /** The keys that rows were kept with. */
  readonly #keys = new Map<string, readonly string[]>();
  readonly #plan: EncodePlan;
  readonly #upsert: UpsertPlan;
  readonly #batch: RowBatch;
  readonly #marks = new ChangeMarks();
  readonly #block: ChangeBlock;
  readonly #plainPut: ChangeMark;
  /** Of the rows that have only just been decoded. */
  readonly #pending = new Map<number, ChangeMark>();
  #lastKey: KeyPlaces | undefined;

  constructor(plan: EncodePlan, upsert: UpsertPlan, batch: RowBatch) {
    this.#plan = plan;
    this.#upsert = upsert;
    this.#batch = batch;
    this.#block = new ChangeBlock(plan.layout.file.columns);
    this.statedKey = upsert.key && this.keyOf(upsert.key);
    this.#plainPut = { change: 'put', key: this.statedKey, unsent: [] };
  }

  get keys(): (readonly string[])[] {
    return [...this.#keys.values()];
  }

  keyOf(names: readonly string[]): KeyPlaces {
    const { layout } = this.#plan;
    const { version } = keyOf(this.#upsert.table, layout, names, this.#upsert.version);
    const lower = [...new Set(names.map((name) => name.toLowerCase()))].sort();
    const places = [...this.#batch.fields.keys()];
    const key = places.filter((place) => lower.includes(this.#batch.fields[place].name));
    const isNeeded = (place: number): boolean =>
      key.includes(place) ||
      place === version ||
      place >= layout.file.columns.length ||
      (layout.bucketing?.columns.includes(place) ?? false);
    return { names: lower, key, version, needed: places.filter(isNeeded) };
  }

  mark(mark: ChangeMark): void {
    this.#pending.set(this.#batch.length - 1, mark);
  }

  unmark(): void {
    if (this.#pending.size > 0) this.#pending.clear();
  }

  /** Of a row that has only just been decoded. */
  givesRow(row: number): boolean {
    return givesRow(CHANGE[this.#markOf(row).change]);
  }

  changeAt(row: number): ChangeName {
    return NAMES[this.#marks.kinds.values[row]];
  }

  refuse(row: number): Rejection | undefined {
    const { change, key } = this.#markOf(row);
    if (key === undefined) return undefined;
    const { children, fields } = this.#batch;
    for (let at = 0; at < key.key.length; at++) {
      const place = key.key[at];
      if (children[place].present[row] === 0 || this.#isEmptyPartition(place, row))
        return nullKey(fields[place].name, change);
    }
    if (this.#plan.steps?.envelope !== 'debezium') {
      for (let place = 0; place < children.length; place++) {
        if (isUnavailableAt(children[place], row)) return unknownPlaceholder(fields[place].name);
      }
    }
    if (key.version === undefined || children[key.version].present[row] === 1 || !this.givesRow(row)) return undefined;
    return new Rejection(
      'NULL_NOT_ALLOWED',
      `Column ${fields[key.version].name}: the value is missing or null, and it is the \`version\`. Set \`default\` to fill it.`,
    );
  }

  /** Takes the next rows, which are those of one record. */
  keep(rows: number, order: number): KeptChanges {
    const first = this.#marks.kinds.length;
    let [changes, isUncertain] = [0, false];
    for (let place = 0; place < rows; place++) {
      const { change, key, unsent, tie } = this.#markOf(first + place);
      this.#marks.append(CHANGE[change], order, place, unsent, tie);
      if (key && key !== this.#lastKey) this.#keys.set(key.names.join(), key.names);
      this.#lastKey = key;
      if (change !== 'vacate' && change !== 'formerKey') changes++;
      isUncertain ||= unsent.length > 0;
    }
    return { changes, isUncertain };
  }

  pack(rows: Uint32Array): Segment {
    return this.#block.pack(this.#batch, this.#marks, rows);
  }

  clear(): void {
    this.#marks.truncate(0);
    this.unmark();
  }

  #markOf(row: number): ChangeMark {
    return (this.#pending.size > 0 ? this.#pending.get(row) : undefined) ?? this.#plainPut;
  }

  /** Hive keeps an empty partition value as NULL. */
  #isEmptyPartition(place: number, row: number): boolean {
    const column = this.#batch.children[place];
    const isPartition = place >= this.#plan.layout.file.columns.length;
    return isPartition && column.layout === 'bytes' && column.offsets[row] === column.offsets[row + 1];
  }
}

function unknownPlaceholder(column: string): Rejection {
  return new Rejection(
    'VALUE_UNAVAILABLE',
    `Column ${column}: this is Debezium's placeholder for an unchanged value. To keep the stored value, set ` +
      '`envelope: debezium`, and give ExtractNewRecordState add.fields=op,lsn.',
  );
}

function nullKey(column: string, change: ChangeName): Rejection {
  const fix =
    change === 'remove'
      ? "A tombstone's Kafka key, or a delete's old row, must hold it: for PostgreSQL, set REPLICA IDENTITY FULL."
      : 'Map its field under `columns`, or name another `key`.';
  return new Rejection('NULL_KEY', `Column ${column}: the value is missing or null, and it is in the key. ${fix}`);
}
