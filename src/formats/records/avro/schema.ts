import { HivestreamError, messageOf } from '../../../errors.ts';
import { TICKS_PER_SECOND } from '../logical-types.ts';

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
  ['io.debezium.time.Date', { kind: 'date' }],
  ['io.debezium.time.Timestamp', { kind: 'clock', perSecond: MILLIS }],
  ['io.debezium.time.MicroTimestamp', { kind: 'clock', perSecond: MICROS }],
  ['io.debezium.time.NanoTimestamp', { kind: 'clock', perSecond: NANOS }],
]);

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
    const record = this.#define(json, outer, { kind: 'record', fields });
    const namespace = fullName(json, outer).split('.').slice(0, -1).join('.');
    const names = new Set<string>();
    for (const field of listOf(json, 'fields') as (Json | null)[]) {
      if (typeof field?.name !== 'string') throw new Error('a field has no name');
      if (field.name.includes('.')) throw new Error(`the field ${field.name} has a dot in its name`);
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
  if (base.kind === 'int' || base.kind === 'long') return TIME_TYPES.get(name ?? json['connect.name']) ?? base;
  if (base.kind !== 'bytes') return base;
  if (name === 'uuid' && base.size === 16) return { kind: 'uuid', size: 16 };
  const isDecimal = name === 'decimal' && isCount(precision) && isCount(scale) && precision > 0 && scale <= 1000;
  return isDecimal ? { kind: 'decimal', size: base.size, precision, scale } : base;
}
