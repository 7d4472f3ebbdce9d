import type { RowBatch, StructColumn } from '../../../columns/column.ts';
import { MAP_KEYS } from '../../../schema/column-changes.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import type { DecodeFindings, DecodeServices, DecodeSpec, Item } from '../decoder.ts';
import { envelopeSuggestedBy } from '../envelope-names.ts';
import { JsonReader } from '../json/reader.ts';
import { JsonValue } from '../json/value.ts';
import { reject, shownText, within } from '../rejections.ts';
import { Route, routeToMembers, type Target } from '../routes.ts';
import { isObject, namesOf, shownValue, type TypedValue } from '../values/typed.ts';
import { type Screen, writeField } from '../values/write-value.ts';
import type { ValueWriter } from '../values/writer.ts';
import { Notes, type StructPlace } from './notes.ts';
import { type ColumnPlan, planColumns, zoneOf } from './plan.ts';

/** The names of the record's fields, for a message. */
export type FieldNames = (record: RecordCursor) => readonly string[];

/**
 * The part of decoding that all formats share. A decoder calls `begin`, writes the record's fields along the routes
 * from `root`, each column at most once, and calls `finish`. Or it builds values, and gives them to `addRow`.
 */
export class RowMapper {
  readonly batch: RowBatch;
  readonly root: Route;
  readonly json: JsonReader;
  readonly notes: Notes;
  /** How many columns are fed by fields. */
  readonly fieldColumns: number;
  readonly recordSize: number;
  /** The bytes that the rows of one record may take. */
  readonly roomForRows: number;
  protected readonly plans: readonly ColumnPlan[];
  readonly #targets: readonly Target[];
  /** The columns that need a look even when the record had every field. */
  readonly #alwaysChecked: readonly ColumnPlan[];
  readonly #needsField: boolean;
  readonly #addsColumns: boolean;
  /** The columns whose field, or other source, no record has had. */
  #unmet: readonly ColumnPlan[];
  #unmetTargets: readonly Target[];
  #deadEnds: (readonly [Target, TypedValue])[] = [];
  #item: Item | undefined;
  #screen: Screen | undefined;
  #omitted: ReadonlySet<ColumnPlan> | undefined;

  constructor(spec: DecodeSpec, batch: RowBatch, { newGuess }: DecodeServices) {
    const { mapping, limits, inferTypes = false, staticValues = [] } = spec;
    this.batch = batch;
    this.#addsColumns = inferTypes;
    this.recordSize = limits.recordSize;
    this.roomForRows = limits.recordSize * 8;
    this.json = new JsonReader(limits.nesting);
    this.plans = planColumns(batch, mapping, spec.steps);
    const times = { zone: zoneOf(mapping.timezone), epochUnit: mapping.epochUnit };
    this.notes = new Notes(batch, inferTypes ? newGuess : undefined, staticValues, times);
    this.#alwaysChecked = this.plans.filter((plan) => plan.source || plan.notNull || plan.replacesNull);
    this.#targets = this.plans.flatMap((plan) => plan.target ?? []);
    this.#unmet = this.plans.filter((plan) => plan.target || plan.from);
    this.#unmetTargets = this.#targets;
    this.fieldColumns = this.#targets.length;
    this.root = Route.to(this.#targets, this.notes.listener());
    const keepsWhole = this.plans.some(({ from, source }) => source && from === '$value');
    this.#needsField = this.fieldColumns > 0 && !keepsWhole && !spec.keepsUnmatched;
    for (const { name, target } of this.plans) {
      if (!target) continue;
      target.onDeadEnd = (value) => this.#deadEnds.push([target, value]);
      this.#watchMembers(target.writer, { column: name, within: [], source: target.path });
    }
  }

  begin(record: RecordCursor): Rejection | undefined {
    const size = record.valueEnd - record.valueStart;
    if (size <= this.recordSize) return undefined;
    const problem = `The record has ${size} bytes, and the limit is ${this.recordSize}.`;
    return reject('RECORD_TOO_LARGE', `${problem} Raise \`limits.recordSize\`.`);
  }

  /** Writes a field of valid UTF-8. Nested columns and paths read it as JSON. */
  text(route: Route, bytes: Buffer, start: number, end: number): Rejection | undefined {
    for (const { writer, place } of route.targets) {
      const rejection = this.json.text(writer, bytes, start, end);
      if (rejection) return within(place, rejection);
    }
    return route.hasMembers ? this.json.parts(route, bytes, start, end) : undefined;
  }

  /**
   * Completes the record's one row, or takes it back if reading it or completing it gave a rejection.
   * A decoder that has counted the columns it `filled` spares the search for the others.
   */
  finish(
    record: RecordCursor,
    unread: Rejection | undefined,
    filled: number,
    names: FieldNames,
  ): Rejection | undefined {
    return this.endRecord(this.batch.length, this.#closeRow(record, unread, filled, names));
  }

  /** Like `finish`, with a look at these columns only. Taking the row back also drops whatever was written ahead. */
  finishWith(plans: readonly ColumnPlan[], record: RecordCursor, unread?: Rejection): Rejection | undefined {
    return this.endRecord(this.batch.length, unread ?? this.#complete(record, plans));
  }

  /** Appends one of a record's rows. `endRecord` must follow the last. The `omitted` columns are NULL, whatever their rules. */
  addRow(record: RecordCursor, item: Item, screen?: Screen, omitted?: ReadonlySet<ColumnPlan>): Rejection | undefined {
    const { value } = item;
    if (!isObject(value)) return notAnObject(value);
    this.#item = item;
    this.#screen = screen;
    this.notes.rowType = item.type;
    const isPlainJson = value instanceof JsonValue && !value.unwrap && !screen;
    const unread = isPlainJson
      ? this.json.record(this.root, value.bytes, value.start, value.end)
      : writeField(this.root, value, screen);
    this.notes.rowType = undefined;
    this.#omitted = omitted;
    const rejection = this.#closeRow(record, unread, -1, () => namesOf(value));
    this.#omitted = undefined;
    return rejection;
  }

  /** With a rejection, it takes back the rows from `firstRow` on. */
  endRecord(firstRow: number, rejection: Rejection | undefined): Rejection | undefined {
    if (rejection !== undefined) {
      this.batch.truncate(firstRow);
      if (this.#deadEnds.length > 0) this.#deadEnds = [];
    }
    this.notes.settle(this.teaches(rejection));
    return rejection;
  }

  /** Whether a record's unknown fields count. One that has only new fields is good once they have their columns. */
  teaches(rejection: Rejection | undefined): boolean {
    return rejection === undefined || (this.#addsColumns && rejection.code === 'SCHEMA_MISMATCH');
  }

  /** Whether a row that was written ahead may lack a field for any column. A null does not tell. */
  mayBeUnmatched(): boolean {
    if (!this.#needsField) return false;
    const row = this.batch.length;
    const targets = this.#targets;
    for (let index = 0; index < targets.length; index++) {
      const { column } = targets[index].writer;
      if (column.length > row && column.present[row] === 1) return false;
    }
    return true;
  }

  /** The columns that may be written many rows ahead: each has a field to itself, and is null without it. */
  independentTargets(): Target[] {
    const sole = new Set(this.root.soleTargets());
    return this.plans.flatMap(({ target, fallback }) => (target && !fallback && sole.has(target) ? target : []));
  }

  /** What `finishWith` must look at when those have been written. */
  plansBesides(written: readonly Target[]): ColumnPlan[] {
    const targets = new Set<Target | undefined>(written);
    return this.plans.filter(({ target, notNull }) => notNull || !targets.has(target));
  }

  noteFilled(isFilled: (target: Target) => boolean): void {
    if (this.#unmetTargets.some(isFilled)) this.#unmetTargets = this.#unmetTargets.filter((each) => !isFilled(each));
  }

  findings(): DecodeFindings {
    const targets = new Set(this.#unmetTargets);
    this.#unmet = this.#unmet.filter(({ target, source }) => (target ? targets.has(target) : !source?.wasMet));
    return {
      ...this.notes.findings(),
      unfilledColumns: this.#unmet.flatMap(({ name, target, fallback }) => (target && !fallback ? name : [])),
      unmetPaths: this.#unmet.flatMap(({ name, from }) =>
        from ? { setting: `columns.${name}.from`, path: from } : [],
      ),
    };
  }

  #watchMembers(writer: ValueWriter, place: StructPlace): void {
    if (writer.kind === 'struct') routeToMembers(writer, this.notes.listener(place));
    for (const [index, child] of writer.children.entries()) {
      const name = writer.kind === 'struct' ? [(writer.column as StructColumn).fields[index].name] : [];
      const source = [...place.source, ...(writer.kind === 'map' ? [''] : name)];
      const step = writer.kind === 'map' && index === 0 ? [MAP_KEYS] : name;
      this.#watchMembers(child, { ...place, within: [...place.within, ...step], source });
    }
  }

  readonly #isInOpenRow = ({ writer }: Target): boolean => writer.column.length > this.batch.length;

  #closeRow(
    record: RecordCursor,
    unread: Rejection | undefined,
    filled: number,
    names: FieldNames,
  ): Rejection | undefined {
    if (this.#unmetTargets.length > 0) this.noteFilled(this.#isInOpenRow);
    if (unread) return unread;
    const isUnmatched = filled <= 0 && this.#needsField && !this.#omitted && !this.#targets.some(this.#isInOpenRow);
    return (
      (isUnmatched ? this.#unmatched(names(record)) : undefined) ??
      this.#complete(record, filled === this.fieldColumns ? this.#alwaysChecked : this.plans)
    );
  }

  #unmatched(names: readonly string[]): Rejection | undefined {
    // An empty object loses nothing, and asks for the defaults.
    if (names.length === 0 && this.plans.some(({ target, fallback }) => target && fallback)) return undefined;
    const list = (all: readonly string[]): string => shownText(all.slice(0, 20).join(', '));
    const wanted = list(this.#targets.map(({ path }) => path.join('.')));
    const envelope = envelopeSuggestedBy(names);
    const setting =
      envelope === 'connect' ? '`envelope: connect` (`debezium` for its changes)' : `\`envelope: ${envelope}\``;
    return reject(
      'SCHEMA_MISMATCH',
      `No field of the record feeds a column: it has ${names.length > 0 ? list(names) : 'none'}, and they take ${wanted}. ` +
        (envelope ? `Set ${setting}.` : 'Map its fields under `columns`, or skip such records with `where`.'),
    );
  }

  #complete(record: RecordCursor, plans: readonly ColumnPlan[]): Rejection | undefined {
    const row = this.batch.length;
    if (this.#deadEnds.length > 0) this.#noteDeadEnds();
    for (const plan of plans) {
      const rejection = this.#omitted?.has(plan)
        ? omit(plan, row)
        : (plan.source?.write(record, this.#item, this.#screen) ?? settle(plan, row));
      if (rejection) return within(plan.place, rejection);
    }
    this.batch.close();
    return undefined;
  }

  #noteDeadEnds(): void {
    for (const [target, value] of this.#deadEnds.splice(0)) {
      // `a.b` may have been found as the name of one field.
      if (this.#isInOpenRow(target)) continue;
      const path = target.path.join('.');
      this.notes.notice(
        'PATH_MISMATCH',
        path,
        () =>
          `${target.place} has no value: the path ${shownText(path)} meets ${shownValue(value)}, which it cannot go into. ` +
          'Mend `from`; for each element of an array, set `explode`.',
      );
    }
  }
}

export function notAnObject(value: TypedValue): Rejection {
  return reject('WRONG_TYPE', `The record must be a JSON object, and is ${shownValue(value)}.`);
}

function omit({ column }: ColumnPlan, row: number): undefined {
  column.truncate(row);
  column.appendNull();
}

/** Applies the column's default and its NOT NULL. */
function settle({ column, fallback, replacesNull, notNull }: ColumnPlan, row: number): Rejection | undefined {
  const isMissing = column.length === row;
  if (isMissing || (replacesNull && column.present[row] === 0)) {
    if (!isMissing) column.truncate(row);
    const rejection = fallback ? fallback() : void column.appendNull();
    if (rejection) return rejection;
  }
  if (!notNull || column.present[row] === 1) return undefined;
  const problem = `the value is ${isMissing ? 'missing' : 'null'}, and the column is NOT NULL.`;
  return reject('NULL_NOT_ALLOWED', `${problem} Set \`default\` to fill it.`);
}
