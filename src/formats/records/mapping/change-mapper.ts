import type { Column, RowBatch } from '../../../columns/column.ts';
import { valueText } from '../../../columns/value-text.ts';
import { type RecordCursor, Rejection } from '../../record.ts';
import type { ChangeName, ChangeRows, DecodeServices, DecodeSpec, Item, KeyPlaces } from '../decoder.ts';
import { valueAt } from '../paths.ts';
import { reject, shownText } from '../rejections.ts';
import { fieldsAt, holdsPlaceholder, isUnavailable, unavailableIn, valueNeeded } from '../steps/debezium-gaps.ts';
import { entriesOf, isObject, mapOf, memberOf, type TypedValue, textOf } from '../values/typed.ts';
import type { Screen } from '../values/write-value.ts';
import { notAnObject, RowMapper } from './mapper.ts';
import type { ColumnPlan } from './plan.ts';

/** A key, and what it takes to decode no more than that. */
interface KeyPlan {
  readonly places: KeyPlaces;
  /** In lower case, the record's fields that feed the key or the version. */
  readonly fields: ReadonlySet<string>;
  readonly others: ReadonlySet<ColumnPlan>;
}

const NO_FIELDS: TypedValue = new Map();
const MOST_KEYS = 32;
const AFTER = /^\$envelope\.after\b/i;

const NO_KEY = reject(
  'KEY_MISSING',
  'The change names no key, as happens for a source table that has no primary key. Give it one, list its columns under `key`, or skip it with `where`.',
);

/** For `mode: upsert`. It says what each row is to do, and leaves out the values that a change does not truly carry. */
export class ChangeMapper extends RowMapper {
  readonly #rows: ChangeRows;
  readonly #isDebezium: boolean;
  /** Whether a column can get a placeholder other than as a field of the mapped row. */
  readonly #seesSentRow: boolean;
  readonly #staticColumns: readonly string[];
  /** By the names of the source's key. */
  readonly #keys = new Map<string, KeyPlan | Rejection>();
  readonly #statedKey: KeyPlan | undefined;

  constructor(spec: DecodeSpec, batch: RowBatch, services: DecodeServices, rows: ChangeRows) {
    super(spec, batch, services);
    this.#rows = rows;
    this.#isDebezium = spec.steps?.envelope === 'debezium';
    this.#seesSentRow = spec.steps?.transform !== undefined || this.plans.some(({ from }) => AFTER.test(from ?? ''));
    this.#staticColumns = (spec.staticValues ?? []).map(({ column }) => column.name);
    this.#statedKey = rows.statedKey && this.#planKey(rows.statedKey);
  }

  override addRow(record: RecordCursor, item: Item, screen?: Screen): Rejection | undefined {
    if (item.op === 'truncate') return this.#add('truncate', undefined, record, item, screen, new Set(this.plans));
    if (!isObject(item.value)) return notAnObject(item.value);
    const key = this.#statedKey ?? this.#sourceKey(item.sourceKey);
    if (key instanceof Rejection) return key;
    if (item.isFormer) return void this.#addIfKeyed('vacate', key, record, item, screen);
    if (item.op === 'delete') return this.#madeUpKey(key, item) ?? this.#addKey('remove', key, record, item, screen);
    return this.#addPut(key, record, item, screen);
  }

  override endRecord(firstRow: number, rejection: Rejection | undefined): Rejection | undefined {
    if (rejection) this.#rows.unmark();
    return super.endRecord(firstRow, rejection);
  }

  #addPut(key: KeyPlan, record: RecordCursor, item: Item, screen: Screen | undefined): Rejection | undefined {
    if (!this.#isDebezium) return this.#add('put', key, record, item, screen);
    const inRow = unavailableIn(item.value);
    const asSent = this.#seesSentRow ? unavailableIn(memberOf(item.envelope, 'after') ?? item.envelope) : [];
    if (inRow.length + asSent.length === 0) return this.#add('put', key, record, item, screen);
    const unsent = this.plans.filter((plan) =>
      fieldsOf(plan).some((field) => (plan.target ? inRow : asSent).includes(field)),
    );
    const needed = unsent.find((plan) => key.places.needed.includes(this.plans.indexOf(plan)));
    if (needed) return valueNeeded(needed.place, 'to place the row');
    const value = mapOf(entriesOf(item.value) ?? [], ([name, sent]) => [name, isUnavailable(sent) ? null : sent]);
    const mixed = asSent.length > 0 ? this.plans.find((plan) => takesPlaceholderWithin(plan, value)) : undefined;
    if (mixed) return valueNeeded(mixed.place, 'for a part of this one');
    const { formerKey } = item;
    const hasFormerKey =
      formerKey !== undefined && this.#addIfKeyed('formerKey', key, record, { ...item, value: formerKey }, screen);
    return this.#add(hasFormerKey ? 'rekey' : 'put', key, record, { ...item, value }, screen, new Set(unsent));
  }

  /** Taken for a key, a filler would delete the wrong row or none. */
  #madeUpKey({ places }: KeyPlan, { fillers, sourceKey }: Item): Rejection | undefined {
    if (!fillers?.length || !sourceKey?.length) return undefined;
    const plans = places.key.map((place) => this.plans[place]);
    const doubtful = plans.find((plan) => fieldsOf(plan).some((field) => fillers.includes(field)));
    return doubtful && keyMadeUp(doubtful);
  }

  /** An earlier state whose key cannot be stored has no row either. */
  #addIfKeyed(change: ChangeName, key: KeyPlan, record: RecordCursor, item: Item, screen?: Screen): boolean {
    const row = this.batch.length;
    const isKeyed =
      !this.#addKey(change, key, record, item, screen) &&
      key.places.key.every((place) => this.batch.children[place].present[row] === 1);
    if (!isKeyed) this.batch.truncate(row);
    return isKeyed;
  }

  #addKey(change: ChangeName, key: KeyPlan, record: RecordCursor, item: Item, screen?: Screen): Rejection | undefined {
    const row = this.batch.length;
    const entries = [...(entriesOf(this.#keyFields(key, item)) ?? [])];
    const value = mapOf(
      entries.filter(([name]) => key.fields.has(textOf(name).toLowerCase())),
      (entry) => entry,
    );
    const rejection = this.#add(change, key, record, { ...item, value, type: undefined }, screen, key.others);
    const version = this.plans[key.places.version ?? -1];
    if (rejection || !version) return rejection;
    // A tombstone has no version, whatever the column's default.
    const isMissing = record.valueStart < 0 && !version.source;
    const isDoubtful = this.#isDebezium && (Boolean(item.fillers?.length) || mayBeDefault(version.column, row));
    if (isMissing || (isDoubtful && (version.target || /^\$envelope\.before\b/i.test(version.from ?? '')))) {
      version.column.truncate(row);
      version.column.appendNull();
    }
    return undefined;
  }

  /** A Kafka key that is no object stands for the key's one field. */
  #keyFields({ places }: KeyPlan, { value, plainKey }: Item): TypedValue {
    const [sole, other] = places.key.flatMap((place) => this.plans[place].target ?? []);
    return plainKey === undefined || !sole || other ? value : new Map([[sole.path.join('.'), plainKey]]);
  }

  #add(
    change: ChangeName,
    key: KeyPlan | undefined,
    record: RecordCursor,
    item: Item,
    screen: Screen | undefined,
    omitted?: ReadonlySet<ColumnPlan>,
  ): Rejection | undefined {
    const given = change === 'truncate' ? { ...item, value: NO_FIELDS } : item;
    const rejection = super.addRow(record, given, screen, omitted);
    const unsent = change === 'put' || change === 'rekey' ? [...(omitted ?? [])] : [];
    const places = unsent.map((plan) => this.plans.indexOf(plan));
    if (!rejection) this.#rows.mark({ change, key: key?.places, unsent: places, tie: item.tie });
    return rejection;
  }

  #sourceKey(fields: readonly string[] | undefined): KeyPlan | Rejection {
    if (!fields?.length) return NO_KEY;
    const name = JSON.stringify(fields);
    const key = this.#keys.get(name) ?? this.#findColumns(fields);
    if (this.#keys.size < MOST_KEYS) this.#keys.set(name, key);
    return key;
  }

  #findColumns(fields: readonly string[]): KeyPlan | Rejection {
    const names: string[] = [];
    for (const field of fields) {
      const lower = field.toLowerCase();
      const takers = this.plans.filter(({ target }) => target?.path.join('.').toLowerCase() === lower);
      // Another column may take only a part of it, such as its day.
      const taker = takers.find(({ name }) => name === lower) ?? takers[0];
      if (!taker && !this.#staticColumns.includes(lower)) return noColumnFor(field);
      names.push(taker?.name ?? lower);
    }
    return this.#planKey(this.#rows.keyOf(names));
  }

  #planKey(places: KeyPlaces): KeyPlan {
    const own = this.plans.filter((_, place) => places.key.includes(place) || place === places.version);
    return {
      places,
      fields: new Set(own.flatMap(fieldsOf)),
      others: new Set(this.plans.filter((plan) => !own.includes(plan))),
    };
  }
}

/** In lower case, the names that the field of a row may have which feeds this column. */
function fieldsOf({ target, from }: ColumnPlan): string[] {
  if (target) return [target.path[0], target.path.join('.')].map((name) => name.toLowerCase());
  return from === undefined ? [] : fieldsAt(from);
}

/** A column keeps its stored value whole or not at all. */
function takesPlaceholderWithin({ target, from }: ColumnPlan, row: TypedValue): boolean {
  return target ? holdsPlaceholder(valueAt(row, target.path) ?? null) : from?.toLowerCase() === '$envelope.after';
}

/** A version column's default is the filler that Debezium gives it. Taken for a version, that would keep the row for ever. */
function mayBeDefault(column: Column, row: number): boolean {
  if (column.present[row] === 0) return false;
  const text = valueText(column, row);
  return Number(text) <= 1 || /^(1970-01-01|1969-12-31)/.test(text);
}

function noColumnFor(field: string): Rejection {
  return reject(
    'KEY_MISSING',
    `No column takes ${shownText(field)}, which is in the source's key. Add one, or list the key's columns under \`key\`.`,
  );
}

function keyMadeUp({ place }: ColumnPlan): Rejection {
  return reject(
    'NULL_KEY',
    `${place}: it is in the key, and the delete has only a null, zero or empty value for it, as Debezium makes up for one that was not sent. ` +
      "Give the source table REPLICA IDENTITY FULL. If such values are true, add the column to the connector's message.key.columns.",
  );
}
