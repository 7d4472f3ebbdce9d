import { HivestreamError, messageOf } from '../../../errors.ts';
import { CONNECT_COUNTS, CONNECT_DECIMAL, connectLogicalType, type LogicalType } from '../connect/logical-types.ts';
import { TICKS_PER_SECOND } from '../logical-types.ts';
import { packedSpanText } from '../spans.ts';
import { Logical } from '../values/typed.ts';

/** A schema, with each logical type as a kind of its own. Recursive schemas are cyclic. */
export type AvroType =
  | { readonly kind: 'null' | 'boolean' | 'int' | 'long' | 'float' | 'double' | 'string' | 'date' }
  | { readonly kind: 'instant' | 'clock' | 'timeOfDay'; readonly perSecond: number }
  /** With a size they are `fixed`; without one, `bytes`. */
  | { readonly kind: 'bytes' | 'uuid'; readonly size?: number }
  | { readonly kind: 'decimal'; readonly size?: number; readonly precision: number; readonly scale: number }
  | { readonly kind: 'enum'; readonly symbols: readonly string[] }
  | { readonly kind: 'array' | 'map'; readonly items: AvroType }
  | { readonly kind: 'union'; readonly branches: readonly AvroType[] }
  /** One of Kafka Connect's logical types that Avro has no name for, or `duration`. */
  | { readonly kind: 'connect'; readonly base: AvroType; readonly logical: LogicalType }
  | AvroRecord;

export interface AvroRecord {
  readonly kind: 'record';
  readonly fields: readonly AvroField[];
}

export interface AvroField {
  readonly name: string;
  readonly aliases: readonly string[];
  readonly type: AvroType;
}

type Json = Readonly<Record<string, unknown>>;

const { MILLIS, MICROS, NANOS } = TICKS_PER_SECOND;
const DEEPEST_SCHEMA = 200;
const UNSTATED_PRECISION = 64;

const PRIMITIVES = new Map<unknown, AvroType>(
  (['null', 'boolean', 'int', 'long', 'float', 'double', 'string', 'bytes'] as const).map((kind) => [kind, { kind }]),
);

/** By `logicalType`, or by the `connect.name` that Debezium writes in its place. */
const TIME_TYPES = new Map<unknown, AvroType>([
  ['date', { kind: 'date' }],
  ['time-millis', { kind: 'timeOfDay', perSecond: MILLIS }],
  ['time-micros', { kind: 'timeOfDay', perSecond: MICROS }],
  ['timestamp-millis', { kind: 'instant', perSecond: MILLIS }],
  ['timestamp-micros', { kind: 'instant', perSecond: MICROS }],
  ['timestamp-nanos', { kind: 'instant', perSecond: NANOS }],
  ['local-timestamp-millis', { kind: 'clock', perSecond: MILLIS }],
  ['local-timestamp-micros', { kind: 'clock', perSecond: MICROS }],
  ['local-timestamp-nanos', { kind: 'clock', perSecond: NANOS }],
  ...['Date', 'Timestamp', 'MicroTimestamp', 'NanoTimestamp'].map((name): [string, AvroType] => [
    `io.debezium.time.${name}`,
    CONNECT_COUNTS.get(`io.debezium.time.${name}`) as AvroType,
  ]),
]);

/** A BINARY column still gets its bytes. */
const DURATION: LogicalType = {
  type: { kind: 'string' },
  read: (bytes) => new Logical(packedSpanText(bytes as Buffer), bytes),
};

/** `references` are schemas whose names this one uses, each after those that it uses itself. */
export function parseAvroSchema(text: string, references: readonly string[] = []): AvroType {
  const parser = new SchemaParser();
  try {
    for (const reference of references) parser.parse(JSON.parse(reference), '', 0);
    return parser.parse(JSON.parse(text.replace(/^\ufeff/, '')), '', 0);
  } catch (error) {
    throw invalidSchema(messageOf(error));
  }
}

export function invalidSchema(reason: string): HivestreamError {
  return new HivestreamError('AVRO_SCHEMA_INVALID', `The Avro schema cannot be used: ${reason}.`);
}

class SchemaParser {
  readonly #named = new Map<string, AvroType>();

  parse(schema: unknown, namespace: string, depth: number): AvroType {
    if (depth > DEEPEST_SCHEMA) throw new Error(`it is nested more than ${DEEPEST_SCHEMA} deep`);
    if (Array.isArray(schema)) {
      const branches = schema.map((branch) => this.parse(branch, namespace, depth + 1));
      if (branches.some(({ kind }) => kind === 'union')) throw new Error('a union holds another union');
      return { kind: 'union', branches };
    }
    if (typeof schema === 'string') {
      const known = PRIMITIVES.get(schema) ?? this.#named.get(`${namespace}.${schema}`) ?? this.#named.get(schema);
      if (known === undefined) throw new Error(`the type ${JSON.stringify(schema)} is not defined`);
      return known;
    }
    if (typeof schema !== 'object' || schema === null) throw new Error('a type is missing');
    const json = schema as Json;
    switch (json.type) {
      case 'record':
      case 'error':
        return this.#record(json, namespace, depth);
      case 'enum':
        return this.#define(json, namespace, { kind: 'enum', symbols: listOf(json, 'symbols').map(String) });
      case 'fixed':
        if (!isCount(json.size)) throw new Error('a fixed type has no size');
        return this.#define(json, namespace, logicalType(json, { kind: 'bytes', size: json.size }));
      case 'array':
        return { kind: 'array', items: this.parse(json.items, namespace, depth + 1) };
      case 'map':
        return { kind: 'map', items: this.parse(json.values, namespace, depth + 1) };
      default:
        return logicalType(json, this.parse(json.type, namespace, depth + 1));
    }
  }

  #record(json: Json, outer: string, depth: number): AvroType {
    const fields: AvroField[] = [];
    const name = fullName(json, outer);
    // Converters may leave out a `connect.name` that is the record's own.
    const record = this.#define(
      json,
      outer,
      connectType({ 'connect.name': name, ...json }, { kind: 'record', fields }),
    );
    const namespace = name.split('.').slice(0, -1).join('.');
    const names = new Set<string>();
    for (const field of listOf(json, 'fields') as (Json | null)[]) {
      if (typeof field?.name !== 'string') throw new Error('a field has no name');
      if (names.has(field.name)) throw new Error(`the field ${field.name} comes twice`);
      names.add(field.name);
      const aliases = Array.isArray(field.aliases) ? field.aliases.map(String) : [];
      fields.push({ name: field.name, aliases, type: this.parse(field.type, namespace, depth + 1) });
    }
    return record;
  }

  #define(json: Json, namespace: string, type: AvroType): AvroType {
    this.#named.set(fullName(json, namespace), type);
    return type;
  }
}

function fullName({ type, name, namespace }: Json, outer: string): string {
  if (typeof name !== 'string') throw new Error(`a ${type} has no name`);
  const space = typeof namespace === 'string' ? namespace : outer;
  return name.includes('.') || space === '' ? name : `${space}.${name}`;
}

function listOf(json: Json, key: string): unknown[] {
  const list = json[key];
  if (!Array.isArray(list)) throw new Error(`${json.name} has no ${key}`);
  return list;
}

function isCount(value: unknown): value is number {
  return Number.isInteger(value) && (value as number) >= 0 && (value as number) < 2 ** 31;
}

/** As the specification asks, a logical type that is unknown or does not fit is read as the type beneath it. */
function logicalType(json: Json, base: AvroType): AvroType {
  const { logicalType: name, precision, scale = 0 } = json;
  if (base.kind === 'int' || base.kind === 'long') {
    return TIME_TYPES.get(name) ?? TIME_TYPES.get(json['connect.name']) ?? connectType(json, base);
  }
  if (base.kind !== 'bytes') return base.kind === 'string' ? connectType(json, base) : base;
  if (name === 'uuid' && base.size === 16) return { kind: 'uuid', size: 16 };
  if (name === 'duration' && base.size === 12) return { kind: 'connect', base, logical: DURATION };
  const isDecimal = name === 'decimal' && isCount(precision) && isCount(scale) && precision > 0 && scale <= 1000;
  // Converters write a negative scale so, which Avro does not allow, and they may leave out Connect's own properties.
  if (name === 'decimal' && isCount(precision) && typeof scale === 'number' && isCount(-scale - 1)) {
    const parameters = { scale, 'connect.decimal.precision': precision === UNSTATED_PRECISION ? undefined : precision };
    return connectType({ 'connect.name': CONNECT_DECIMAL, 'connect.parameters': parameters }, base);
  }
  if (!isDecimal) return connectType(json, base);
  const decimal: AvroType = { kind: 'decimal', size: base.size, precision, scale };
  // Converters state 64 digits where Connect's schema has no precision.
  return precision === UNSTATED_PRECISION
    ? connectType({ ...json, 'connect.parameters': { scale } }, decimal)
    : decimal;
}

/** As records that are not reshaped are read: of Connect's types, only decimals and Debezium's dates and timestamps. */
export function withoutConnectTypes(record: AvroRecord): AvroRecord {
  const copies = new Map<AvroType, AvroRecord>();
  function plain(type: AvroType): AvroType {
    // A decimal's bare bytes would be taken for digits.
    if (type.kind === 'connect' && type.base.kind !== 'bytes') return plain(type.base);
    if (type.kind === 'array' || type.kind === 'map') return { ...type, items: plain(type.items) };
    if (type.kind === 'union') return { ...type, branches: type.branches.map(plain) };
    if (type.kind !== 'record' || copies.has(type)) return copies.get(type) ?? type;
    const fields: AvroField[] = [];
    copies.set(type, { kind: 'record', fields });
    for (const field of type.fields) fields.push({ ...field, type: plain(field.type) });
    return copies.get(type) as AvroRecord;
  }
  return plain(record) as AvroRecord;
}

function connectType(json: Json, base: AvroType): AvroType {
  const logical = connectLogicalType(json['connect.name'], json['connect.parameters']);
  return logical ? { kind: 'connect', base, logical } : base;
}
