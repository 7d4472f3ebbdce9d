import { createHash } from 'node:crypto';
import type { Envelope } from '../../../config/steps.ts';
import { statedKeyOf } from '../../../config/table-template.ts';
import { headerOf } from '../../kafka/headers.ts';
import { type RecordCursor, Rejection } from '../../record.ts';
import type { ChangeSettings, DecodeSpec, FormatDecoder, Item, Truncate } from '../decoder.ts';
import { keyOf } from '../mapping/sources.ts';
import { type NameTable, tableNamer } from '../mapping/table-name.ts';
import { entryNamed } from '../paths.ts';
import { asRejection, reject } from '../rejections.ts';
import {
  elementsOf,
  entriesOf,
  isObject,
  mapOf,
  memberOf,
  namesOf,
  type TypedValue,
  textIn,
  textOf,
} from '../values/typed.ts';
import { isUnwrapped } from './debezium.ts';
import {
  fieldsAt,
  fillersIn,
  NEW_KEY_HEADER,
  OLD_KEY_HEADER,
  sourceField,
  unavailableIn,
  valueNeeded,
} from './debezium-gaps.ts';
import { RecordKeys } from './record-key.ts';
import type { Where } from './where.ts';

const NO_FIELDS: TypedValue = new Map();
const MAXWELL_PREFIX = 'pk.';
const KEYLESS_TOMBSTONE = reject('NULL_KEY', 'The record is a tombstone with no key, so it names no row to delete.');
const UNJUDGED_DELETE = reject(
  'VALUE_UNAVAILABLE',
  "`key` is only a part of the source's, so `where` must tell whether this delete counts, and its field is missing, NULL, zero or empty. Use the source's whole key, or add that field to Debezium's message.key.columns.",
);

/** What `mode: upsert` adds to a record's way: its key, tombstones, truncates, and the row as it was before. */
export class ChangeSteps {
  readonly #envelope: Envelope | undefined;
  readonly #settings: ChangeSettings;
  readonly #keys: RecordKeys;
  readonly #nameTable: NameTable | undefined;
  /** The source's key also tells which fields of a delete are true, and which of them `where` may go by. */
  readonly #readsKey: boolean;
  /** The settings that cannot do without a field's value, each with the names that the field may have. */
  readonly #needed: (readonly [setting: string, fields: readonly string[]])[];
  /** For each entry of `where` that reads the row, the names that its field may have. */
  readonly #whereFields: (readonly string[])[];
  /** Of the record that was last begun. */
  #key: Item | Rejection | undefined;
  #lastDelete: { topic: string; partition: number; offset: number; key: Buffer } | undefined;
  #truncates: Truncate[] = [];

  constructor({ format, steps }: DecodeSpec, settings: ChangeSettings, decoder: FormatDecoder) {
    this.#envelope = steps?.envelope;
    this.#settings = settings;
    this.#keys = new RecordKeys(format, decoder);
    this.#nameTable = settings.template && tableNamer(settings.template, this.#envelope);
    this.#whereFields = Object.keys(steps?.where ?? {})
      .map(fieldsAt)
      .filter((fields) => fields.length > 0);
    const listsKey = this.#envelope === 'maxwell' || this.#envelope === 'canal';
    this.#readsKey = settings.readsKey || this.#envelope === 'debezium' || (listsKey && this.#whereFields.length > 0);
    this.#needed = [
      ...Object.keys(steps?.where ?? {}).map((path) => [`where.${path}`, fieldsAt(path)] as const),
      ...(steps?.explode === undefined ? [] : [['explode', fieldsAt(steps.explode)] as const]),
    ].filter(([, fields]) => this.#envelope === 'debezium' && fields.length > 0);
  }

  /** After a promise, begin the same record again. */
  begin(record: RecordCursor): Promise<void> | undefined {
    this.#key = undefined;
    if (record.valueStart >= 0 && !this.#readsKey) return undefined;
    try {
      const key = this.#keys.read(record);
      if (key instanceof Promise) return key;
      this.#key = key && this.#envelope === 'maxwell' ? maxwellKey(key) : key;
    } catch (thrown) {
      this.#key = asRejection(thrown);
    }
    return undefined;
  }

  /** A tombstone that follows its delete is only for Kafka's compaction, and says less than the delete did. */
  tombstone(record: RecordCursor): Item[] {
    const [key, last] = [this.#key, this.#lastDelete];
    const { topic, partition, offset } = record;
    if (key === undefined) throw KEYLESS_TOMBSTONE;
    const isNext = last?.offset === offset - 1 && last.partition === partition && last.topic === topic;
    if (isNext && last.key.equals(keyOf(record) as Uint8Array)) return [];
    // A column may still take the key's bytes.
    const {
      value,
      table = topic.slice(topic.lastIndexOf('.') + 1),
      isStated,
    } = key instanceof Rejection ? NO_KEY : key;
    const fields = isObject(value) ? { value, sourceKey: namesOf(value) } : { value: NO_FIELDS, plainKey: value };
    return [{ ...fields, op: 'delete', table, isStated }];
  }

  withKey(record: RecordCursor, item: Item): Item {
    if (record.valueStart < 0) return item;
    const key = item.op === 'delete' ? keyOf(record) : undefined;
    const { topic, partition, offset } = record;
    if (key) this.#lastDelete = { topic, partition, offset, key: Buffer.from(key) };
    const sourceKey = this.#readsKey && item.op !== 'truncate' ? this.#sourceKey(item) : undefined;
    if (this.#envelope !== 'debezium') return { ...item, sourceKey };
    if (item.op === 'delete') {
      const tie = headerOf(record, NEW_KEY_HEADER) && tieOf(item);
      return { ...item, sourceKey, tie, fillers: fillersIn(item.value, item.envelope, sourceKey) };
    }
    const formerKey = this.#formerKey(record, item);
    return { ...item, sourceKey, formerKey, tie: formerKey === undefined ? undefined : tieOf(item) };
  }

  /** Throws a Rejection if `where` or `explode` would go by a placeholder. */
  assertJudgeable({ value }: Item): void {
    const unsent = this.#needed.length > 0 ? unavailableIn(value) : [];
    const blind = this.#needed.find(([, fields]) => fields.some((field) => unsent.includes(field)));
    if (blind) throw valueNeeded(`\`${blind[0]}\``, 'to tell which rows the change has');
  }

  /**
   * Beside its key, Debezium may have made the old row up, so `where` passes over those fields. But if other rows of the
   * source may have the stated key, only they tell whose delete it is. Throws a Rejection if they cannot.
   */
  keepsDelete(record: RecordCursor, item: Item, where: Where): boolean {
    if (this.#whereFields.length === 0) return where.keeps(record, item);
    const { sourceKey, fillers = [] } = item;
    const [isDebezium, isTombstone] = [this.#envelope === 'debezium', record.valueStart < 0];
    const certain = fillers.length > 0 ? withFields(item, (field) => !fillers.includes(field)) : item;
    if (!sourceKey || (isTombstone && !isDebezium)) return where.keeps(record, certain, true);
    const own = sourceKey.map((field) => field.toLowerCase());
    const stated = this.#statedKeyIn(record, item);
    if (!stated || own.every((field) => stated.includes(field)))
      return where.keeps(record, isDebezium ? withFields(item, (field) => own.includes(field)) : item, true);

    // A true value in a key field beside the source's shows that the row is whole.
    const isWhole = stated.some((name) => !own.includes(name));
    const isInDoubt = (fields: readonly string[]): boolean =>
      isTombstone ? !fields.some((field) => own.includes(field)) : fields.some((field) => fillers.includes(field));
    if (isWhole || !this.#whereFields.some(isInDoubt)) return where.keeps(record, item);
    if (where.keeps(record, certain, true)) throw UNJUDGED_DELETE;
    return false;
  }

  /** The row before an update, if its key or its table may have been another. */
  formerOf(item: Item): Item | undefined {
    if (item.op !== 'update') return undefined;
    if (this.#envelope === 'debezium') {
      const before = this.#settings.followsOldRow ? memberOf(item.envelope, 'before') : undefined;
      return before && isObject(before) ? { ...item, value: before, isFormer: true } : undefined;
    }
    const old = memberOf(item.envelope, 'old') ?? null;
    const changed = new Map(entriesOf(this.#envelope === 'canal' ? elementsOf(old)[0] : old) ?? []);
    if (!this.#settings.followsOldRow && !item.sourceKey?.some((field) => changed.has(field))) return undefined;
    const value = mapOf(entriesOf(item.value) ?? [], ([name, now]) => [
      name,
      changed.has(name) ? (changed.get(name) ?? null) : now,
    ]);
    return { ...item, value, isFormer: true };
  }

  truncate({ topic, partition, offset }: RecordCursor, item: Item): Item {
    this.#truncates.push({ topic, partition, offset, table: item.table });
    return { ...item, value: NO_FIELDS };
  }

  /** Those since the last call. */
  takeTruncates(): Truncate[] {
    return this.#truncates.splice(0);
  }

  /** In lower case, if the row truly has all its fields. A column of another name may stand for the source's key. */
  #statedKeyIn(record: RecordCursor, item: Item): string[] | undefined {
    const { key } = this.#settings;
    if (key === undefined) return undefined;
    try {
      const stated = Array.isArray(key) ? key : statedKeyOf(key, this.#nameTable?.(record, item) ?? '');
      const names = stated?.map((name) => name.toLowerCase());
      return names?.every((name) => entryNamed(item.value, name) && !item.fillers?.includes(name)) ? names : undefined;
    } catch (thrown) {
      // A later step may yet give the row its table.
      return void asRejection(thrown);
    }
  }

  #sourceKey({ envelope }: Item): string[] | undefined {
    const listed = memberOf(envelope, this.#envelope === 'canal' ? 'pkNames' : 'primary_key_columns');
    if (this.#envelope !== 'debezium' && listed) return elementsOf(listed).map(textOf);
    if (this.#key instanceof Rejection || this.#envelope === 'canal' || !isObject(this.#key?.value)) return undefined;
    const names = namesOf(this.#key?.value ?? null);
    // For MongoDB, Debezium's key calls the document's `_id` by another name.
    const isDocument = textIn(memberOf(envelope, 'source'), 'collection') !== undefined;
    return isDocument && names.join() === 'id' ? ['_id'] : names;
  }

  /** Debezium makes a delete and an insert of a changed key, and the insert lacks what an update would. */
  #formerKey(record: RecordCursor, { op, value }: Item): TypedValue | undefined {
    if (op !== 'insert' || unavailableIn(value).length === 0) return undefined;
    const header = headerOf(record, OLD_KEY_HEADER);
    try {
      return header && this.#keys.readText(header).value;
    } catch (thrown) {
      return void asRejection(thrown);
    }
  }
}

const NO_KEY: Item = { value: null };

/** `isWanted` is given names in lower case. */
function withFields(item: Item, isWanted: (field: string) => boolean): Item {
  const entries = [...(entriesOf(item.value) ?? [])].filter(([name]) => isWanted(textOf(name).toLowerCase()));
  return { ...item, value: new Map(entries) };
}

/** Both halves of a change of key have one place in the database's log. An unwrapped row may not say which. */
function tieOf({ envelope }: Item): number | undefined {
  const place = isUnwrapped(envelope ?? null) ? sourceField(envelope, 'lsn') : memberOf(envelope, 'source');
  return place ? createHash('sha256').update(textOf(place)).digest().readInt32LE() | 1 : undefined;
}

/** Such as `{"database":"shop","table":"orders","pk.id":7}`. */
function maxwellKey({ value }: Item): Item {
  const own = [...(entriesOf(value) ?? [])].filter(([name]) => textOf(name).startsWith(MAXWELL_PREFIX));
  const fields = mapOf(own, ([name, field]) => [textOf(name).slice(MAXWELL_PREFIX.length), field]);
  return { value: fields, table: textIn(value, 'table'), isStated: true };
}
