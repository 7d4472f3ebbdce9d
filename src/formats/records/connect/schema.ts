import type { HiveType } from '../../../schema/types.ts';
import { Rejection } from '../../record.ts';
import { JsonValue } from '../json/value.ts';
import { asRejection, reject, shownText, within } from '../rejections.ts';
import { Time } from '../values/scalars.ts';
import {
  Base64,
  type Entry,
  elementsOf,
  entriesOf,
  isList,
  isObject,
  Logical,
  mapOf,
  memberOf,
  type TypedValue,
  textOf,
} from '../values/typed.ts';
import { connectLogicalType } from './logical-types.ts';

/** A schema as Kafka Connect's JsonConverter sends it with each record. */
export interface ConnectSchema {
  readonly type: HiveType;
  /** Gives the logical types within a value their meaning. Absent where there are none. */
  readonly read?: (sent: TypedValue) => TypedValue;
}

type Json = Readonly<Record<string, unknown>>;

const STRING: HiveType = { kind: 'string' };
const MOST_CACHED_BYTES = 8 * 2 ** 20;

const PRIMITIVES: ReadonlyMap<unknown, HiveType> = new Map<string, HiveType>([
  ['int8', { kind: 'tinyint' }],
  ['int16', { kind: 'smallint' }],
  ['int32', { kind: 'int' }],
  ['int64', { kind: 'bigint' }],
  ['float', { kind: 'float' }],
  ['float32', { kind: 'float' }],
  ['double', { kind: 'double' }],
  ['float64', { kind: 'double' }],
  ['boolean', { kind: 'boolean' }],
  ['string', STRING],
]);

/** Knows a schema again by its text, since each record repeats it. */
export class ConnectSchemas {
  readonly #onlyCorrects: boolean;
  readonly #known = new Map<string, ConnectSchema>();
  #knownBytes = 0;

  /**
   * `onlyCorrects` is for a pipeline that reads the payload by paths, with no `envelope`. The schema then settles
   * the scale of a number and the unit of a time, and changes nothing else.
   */
  constructor(onlyCorrects: boolean) {
    this.#onlyCorrects = onlyCorrects;
  }

  /** Throws a Rejection for what is no schema. */
  of(schema: TypedValue): ConnectSchema {
    const text = schema instanceof JsonValue ? schema.toString() : textOf(schema);
    let known = this.#known.get(text);
    if (known) return known;
    known = this.#compile(parsed(text));
    this.#knownBytes += text.length;
    if (this.#knownBytes > MOST_CACHED_BYTES) {
      this.#known.clear();
      this.#knownBytes = text.length;
    }
    this.#known.set(text, known);
    return known;
  }

  #compile(schema: unknown): ConnectSchema {
    const json = (schema ?? {}) as Json;
    const logical = connectLogicalType(json.name, json.parameters);
    if (logical) return { type: logical.type, read: this.#onlyCorrects ? correcting(logical.read) : logical.read };
    if (json.type === 'struct' && Array.isArray(json.fields)) return this.#struct(json.fields);
    if (json.type === 'array') return this.#array(this.#compile(json.items));
    if (json.type === 'map') return this.#map(this.#compile(json.keys), this.#compile(json.values));
    if (json.type === 'bytes') return { type: { kind: 'binary' }, read: fromBase64 };
    const type = PRIMITIVES.get(json.type);
    if (type) return { type };
    throw notASchema(`${shownText(JSON.stringify(json.type) ?? '')} is not one of its types`);
  }

  #struct(fields: readonly (Json | null)[]): ConnectSchema {
    const members = new Map(fields.map((field) => [field?.field, this.#compile(field)]));
    if ([...members.keys()].some((name) => typeof name !== 'string')) throw notASchema('a field has no name');
    const named = Array.from(members, ([name, { type }]) => ({ name: name as string, type }));
    const type: HiveType = named.length > 0 ? { kind: 'struct', fields: named } : STRING;
    if (![...members.values()].some(({ read }) => read)) return { type };
    const member = ([name, sent]: Entry): Entry => [name, readAs(members.get(name), sent, name)];
    return { type, read: (sent) => (isObject(sent) ? this.#whole(mapOf(entriesOf(sent) ?? [], member), sent) : sent) };
  }

  #array(items: ConnectSchema): ConnectSchema {
    const type: HiveType = { kind: 'array', element: items.type };
    const elements = (sent: TypedValue): TypedValue => elementsOf(sent).map((item) => readAs(items, item));
    return { type, read: items.read && ((sent) => (isList(sent) ? this.#whole(elements(sent), sent) : sent)) };
  }

  /** One whose keys are not strings comes as an array of pairs. */
  #map(keys: ConnectSchema, values: ConnectSchema): ConnectSchema {
    const entry = ([key, value]: Entry): Entry => [readAs(keys, key), readAs(values, value)];
    const read = (sent: TypedValue): TypedValue => {
      const pairs = isList(sent) ? elementsOf(sent).map(pairOf) : undefined;
      if (pairs?.every(isEntry)) {
        if (!this.#onlyCorrects) return mapOf(pairs, entry);
        // Paths go through the pairs by index, so they stay a list.
        return (keys.read || values.read) && elementsOf(sent).every(isList)
          ? this.#whole(pairs.map(entry), sent)
          : sent;
      }
      return isObject(sent) && values.read ? this.#whole(mapOf(entriesOf(sent) ?? [], entry), sent) : sent;
    };
    return { type: { kind: 'map', key: keys.type, value: values.type }, read };
  }

  #whole(meaning: TypedValue, sent: TypedValue): TypedValue {
    return this.#onlyCorrects ? new Logical(meaning, sent, true) : meaning;
  }
}

export function readAs(schema: ConnectSchema | undefined, sent: TypedValue, name?: TypedValue): TypedValue {
  try {
    return sent === null || !schema?.read ? sent : schema.read(sent);
  } catch (thrown) {
    throw thrown instanceof Rejection && name !== undefined
      ? within(`Field ${shownText(textOf(name))}`, thrown)
      : thrown;
  }
}

function fromBase64(sent: TypedValue): TypedValue {
  return typeof sent === 'string' && sent !== '' ? new Base64(sent) : sent;
}

/** JsonConverter writes a pair as an array, and JSON Schema's converter as an object. */
function pairOf(pair: TypedValue): readonly TypedValue[] {
  if (isList(pair)) return elementsOf(pair);
  return [memberOf(pair, 'key'), memberOf(pair, 'value')].filter((part) => part !== undefined);
}

function isEntry(pair: readonly TypedValue[]): pair is Entry {
  return pair.length === 2;
}

/** Without a schema a count is an instant, and so it stays. */
function correcting(read: (sent: TypedValue) => TypedValue): (sent: TypedValue) => TypedValue {
  return (sent) => {
    const value = orAsSent(read, sent);
    if (!(value instanceof Logical)) return value;
    const { meaning } = value;
    if (typeof meaning === 'string') return sent;
    const isClock = meaning instanceof Time && meaning.kind === 'clock';
    return new Logical(isClock ? new Time('instant', meaning.seconds, meaning.nanos) : meaning, sent, true);
  };
}

function orAsSent(read: (sent: TypedValue) => TypedValue, sent: TypedValue): TypedValue {
  try {
    return read(sent);
  } catch (thrown) {
    return asRejection(thrown) && sent;
  }
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw notASchema('it is not JSON');
  }
}

function notASchema(reason: string): Rejection {
  return reject('MALFORMED_RECORD', `The record's \`schema\` is not one of Kafka Connect: ${reason}.`);
}
