import { type RecordCursor, Rejection } from '../../record.ts';
import { type ConnectSchema, ConnectSchemas, readAs } from '../connect/schema.ts';
import type { DecodeSpec, Item } from '../decoder.ts';
import { envelopeSuggestedBy } from '../envelope-names.ts';
import { WRAPPERS } from '../json/wrappers.ts';
import type { Notes } from '../mapping/notes.ts';
import { reject } from '../rejections.ts';
import {
  entriesOf,
  isObject,
  Logical,
  mapOf,
  memberOf,
  namesOf,
  opened,
  shownValue,
  type TypedValue,
} from '../values/typed.ts';
import { CanalChanges } from './canal.ts';
import { debeziumChange, isUnwrapped, withOwnFieldsRead } from './debezium.ts';
import { maxwellChange } from './maxwell.ts';

/** Takes the rows out of a decoded value: none if it holds none. It throws a Rejection for another kind of record. */
export type OpenEnvelope = (item: Item, record: RecordCursor) => readonly Item[];

export function envelopeOpener({ format, steps }: DecodeSpec, notes: Notes): OpenEnvelope | undefined {
  const schemas = new ConnectSchemas(false);
  const unwrap = format.type === 'json' && format.wrappers ? WRAPPERS[format.wrappers] : undefined;
  // Avro's schemas name Connect's logical types, and its reader has applied them.
  const fromConnect = (item: Item, isRow = false): Item =>
    format.type === 'avro' || item.isStated || isRow ? item : (payloadOf(item, schemas) ?? item);
  const correct = payloadCorrector();
  switch (steps?.envelope) {
    case undefined:
      return undefined;
    case 'connect':
      return (item, record) => {
        const payload = fromConnect(item);
        if (payload === item && format.type === 'json' && !format.registry) throw notInConnect(item);
        if (payload.value === null) return [];
        // A connector that reads text may have put another connector's record into its own envelope.
        const json = opened(payload.value, unwrap);
        const isWrapped = json !== payload.value;
        const isStated = payload.isStated && !(isWrapped && lacksItsSchema(json));
        const corrected = isWrapped ? correct({ value: json }, record)[0].value : json;
        const value = isStated ? corrected : withOnlyRowsInDoubt(corrected);
        const inEnvelope = isWrapped ? new Logical(value, payload.value, true) : value;
        const envelope = payload.value === item.value ? item.value : withPayload(item.value, () => inEnvelope);
        return [{ ...payload, value, envelope, isStated }];
      };
    case 'debezium':
      // An unwrapped row may have columns named `schema` and `payload`.
      return (item, record) =>
        debeziumChange(fromConnect(item, isUnwrapped(item.value)), record, steps.changes ? undefined : notes);
    case 'maxwell':
      return maxwellChange;
    case 'canal':
      return new CanalChanges().open;
  }
}

export function payloadOf({ value }: Item, schemas: ConnectSchemas): Item | undefined {
  const [schema, payload] = [memberOf(value, 'schema'), memberOf(value, 'payload')];
  if (schema === undefined || payload === undefined || !(schema === null || isObject(schema))) return undefined;
  if (schema === null) return { value: payload };
  const known = schemas.of(schema);
  return { value: readAs(known, payload), type: known.type, isStated: true };
}

/** A record from Kafka Connect that does not say what its values mean. */
function lacksItsSchema(record: TypedValue): boolean {
  return isChange(record) || hasNullSchema(record);
}

function isChange(record: TypedValue): boolean {
  const isNamedSo = envelopeSuggestedBy(namesOf(record)) === 'debezium';
  return isNamedSo && (isUnwrapped(record) || isObject(memberOf(record, 'source')));
}

function hasNullSchema(record: TypedValue): boolean {
  return envelopeSuggestedBy(namesOf(record)) === 'connect' && memberOf(record, 'schema') === null;
}

/** What Debezium says about a change needs no schema: its times are instants, and its positions are no base64. */
function withOnlyRowsInDoubt(record: TypedValue): TypedValue {
  if (hasNullSchema(record)) return new Logical(withPayload(record, withOnlyRowsInDoubt), record, true);
  return isChange(record) ? new Logical(withOwnFieldsRead(record), record, true) : record;
}

function withPayload(envelope: TypedValue, read: (sent: TypedValue) => TypedValue): TypedValue {
  return mapOf(entriesOf(envelope) ?? [], ([name, sent]) => [name, name === 'payload' ? read(sent) : sent]);
}

function notInConnect({ value }: Item): Rejection {
  return reject(
    'MALFORMED_RECORD',
    `${shownValue(value)} is not Kafka Connect's \`schema\` and \`payload\`. With schemas.enable=false, set no \`envelope\`, and give each decimal column its \`base64Scale\`.`,
  );
}

/** For a pipeline with paths into `payload` and no `envelope`: the paths stay, and the schema beside them counts. */
export function payloadCorrector(): OpenEnvelope {
  const schemas = new ConnectSchemas(true);
  return (item) => {
    const { value } = item;
    const schema = memberOf(value, 'schema');
    if (schema === undefined || memberOf(schema, 'type') === undefined || !namesOf(value).includes('payload'))
      return [item];
    let known: ConnectSchema;
    try {
      known = schemas.of(schema);
    } catch (thrown) {
      // Some other kind of schema.
      if (thrown instanceof Rejection) return [item];
      throw thrown;
    }
    if (!known.read) return [item];
    const fields = withPayload(value, (sent) => readAs(known, sent));
    return [{ value: new Logical(fields, value, true) }];
  };
}
