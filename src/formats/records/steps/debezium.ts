import type { RecordCursor, Rejection } from '../../record.ts';
import type { Item, Operation } from '../decoder.ts';
import { JsonValue, jsonIn } from '../json/value.ts';
import { WRAPPERS } from '../json/wrappers.ts';
import { TICKS_PER_SECOND } from '../logical-types.ts';
import type { Notes } from '../mapping/notes.ts';
import { keyOf } from '../mapping/sources.ts';
import { typeAt } from '../paths.ts';
import { PREFIX_BYTES, schemaIdAt } from '../registry/framing.ts';
import { reject, shownText } from '../rejections.ts';
import { counted } from '../values/counts.ts';
import {
  Embedded,
  entriesOf,
  isObject,
  Logical,
  mapOf,
  memberOf,
  namesOf,
  opened,
  shownValue,
  type TypedValue,
  textIn,
  textOf,
} from '../values/typed.ts';
import { isUnavailable } from './debezium-gaps.ts';

const OPERATIONS: ReadonlyMap<unknown, Operation> = new Map<string, Operation>([
  ['c', 'insert'],
  ['u', 'update'],
  ['d', 'delete'],
  ['r', 'snapshot'],
  ['t', 'truncate'],
]);

const { MILLIS, MICROS, NANOS } = TICKS_PER_SECOND;

const TIMES: ReadonlyMap<unknown, number> = new Map(Object.entries({ ts_ms: MILLIS, ts_us: MICROS, ts_ns: NANOS }));

/** The envelope's times, as `add.fields` names them in an unwrapped row. */
const ADDED_TIMES: ReadonlyMap<unknown, number> = new Map(
  [...TIMES].flatMap(([name, perSecond]) => [
    [`__${name}`, perSecond],
    [`__source_${name}`, perSecond],
  ]),
);

export function isUnwrapped(message: TypedValue): boolean {
  return memberOf(message, '__op') !== undefined || memberOf(message, '__deleted') !== undefined;
}

/** For a change that is stored whole. No screen sees the fields that are Debezium's own, and not the row's. */
export function withOwnFieldsRead(change: TypedValue): TypedValue {
  if (isUnwrapped(change)) return withInstants(change, ADDED_TIMES);
  return mapOf(withInstants(change, TIMES), ([name, sent]) => {
    const isOwn = (name === 'source' || name === 'transaction') && isObject(sent);
    return [name, isOwn ? new Embedded(new Logical(withInstants(sent, TIMES), sent, true)) : sent];
  });
}

function withInstants(object: TypedValue, times: ReadonlyMap<unknown, number>): Map<TypedValue, TypedValue> {
  return mapOf(entriesOf(object) ?? [], ([name, sent]) => {
    const perSecond = times.get(name);
    return [name, perSecond === undefined ? sent : counted({ kind: 'instant', perSecond }, sent)];
  });
}

/** `notes` hears of placeholders, if they are going to be stored. */
export function debeziumChange(item: Item, record: RecordCursor, notes: Notes | undefined): Item[] {
  const { value: envelope } = item;
  const has = (name: string): boolean => memberOf(envelope, name) !== undefined;
  if (isUnwrapped(envelope)) return [unwrappedChange(item, notes)];
  const code = textIn(envelope, 'op');
  const source = memberOf(envelope, 'source');
  if (code === undefined || !(has('before') || has('after') || isObject(source))) {
    if (envelope === null || isBesideChanges(envelope)) return [];
    throw reject(
      'MALFORMED_RECORD',
      `${shownValue(envelope)} is not a change from Debezium: it has no \`op\` and \`source\`. ` +
        'If ExtractNewRecordState has unwrapped it, give that add.fields=op.',
    );
  }
  // A message that the database's user sent through its log.
  if (code === 'm') return [];
  const op = OPERATIONS.get(code);
  if (op === undefined) throw reject('MALFORMED_RECORD', `Debezium has no \`op\` ${shownText(code)}.`);
  const side = op === 'delete' ? 'before' : 'after';
  const sent = memberOf(envelope, side) ?? null;
  const collection = textIn(source, 'collection');
  const table = textIn(source, 'table') ?? collection;
  const document = mongoDocument(collection !== undefined && op === 'delete' ? (sent ?? deletedId(record)) : sent);
  if (document)
    return [{ value: document, op, table, envelope: withDocuments(envelope, side, document), isStated: true }];
  if (op !== 'truncate' && !isObject(sent)) throw noRow(op, side, sent);
  if (notes) noteUnavailable(sent, notes);
  return [{ value: sent, type: typeAt(item.type, [side]), op, table, envelope, isStated: item.isStated }];
}

/** MongoDB's documents come as strings of extended JSON. */
function mongoDocument(sent: TypedValue): JsonValue | undefined {
  const document = typeof sent === 'string' ? jsonIn(sent, WRAPPERS.mongodb) : undefined;
  return document instanceof JsonValue ? document : undefined;
}

/** So that a path into either document reads what the row does. A text column still gets the string. */
function withDocuments(envelope: TypedValue, side: string, known: JsonValue): TypedValue {
  return mapOf(entriesOf(envelope) ?? [], ([name, sent]) => {
    if (sent === null || (name !== 'before' && name !== 'after')) return [name, sent];
    const document = name === side ? known : mongoDocument(sent);
    return [name, document ? new Logical(document, sent, true) : sent];
  });
}

/** Unless MongoDB keeps old documents, only the key says which was deleted. Its `id` is a string of JSON too. */
function deletedId(record: RecordCursor): string | null {
  const bytes = Buffer.from(keyOf(record) ?? []);
  const key = opened(bytes.toString('utf8', schemaIdAt(bytes, 0, bytes.length) === undefined ? 0 : PREFIX_BYTES));
  const id = textIn(memberOf(key, 'payload') ?? key, 'id');
  return id === undefined ? null : `{"_id":${id}}`;
}

/** A row that ExtractNewRecordState has taken out of its envelope. */
function unwrappedChange(item: Item, notes: Notes | undefined): Item {
  const { value: row } = item;
  const isDeleted = textOf(memberOf(row, '__deleted') ?? null) === 'true';
  const op = OPERATIONS.get(memberOf(row, '__op')) ?? (isDeleted ? 'delete' : undefined);
  const value = withInstants(row, ADDED_TIMES);
  if (notes) noteUnavailable(row, notes);
  return { ...item, value, op, table: textIn(row, '__table') ?? textIn(row, '__source_table'), envelope: value };
}

/** A heartbeat, the start or end of a transaction, or a change of schema. */
function isBesideChanges(message: TypedValue): boolean {
  const names = namesOf(message);
  if (names.join() === 'ts_ms' || (names.includes('source') && names.includes('ddl'))) return true;
  return names.includes('event_count') && ['BEGIN', 'END'].includes(textIn(message, 'status') ?? '');
}

function noRow(op: Operation, side: string, value: TypedValue): Rejection {
  const fix = 'Give the table a REPLICA IDENTITY, or for MongoDB a capture.mode that sends whole documents.';
  return reject('MALFORMED_RECORD', `The ${op} has no row: its \`${side}\` is ${shownValue(value)}. ${fix}`);
}

/** In a log of changes the placeholder stays: NULL would say that the value was erased. */
function noteUnavailable(row: TypedValue, notes: Notes): void {
  for (const [name, value] of entriesOf(row) ?? []) {
    if (!isUnavailable(value)) continue;
    const message = (): string =>
      `A change left ${shownText(textOf(name))} as it was, and Debezium sent a placeholder in its place. ` +
      'Give the source table REPLICA IDENTITY FULL to get the value.';
    notes.notice('VALUE_UNAVAILABLE', textOf(name), message);
  }
}
