import type { LogicalType, SchemaElement, SchemaTree } from 'hyparquet';
import { asBuffer } from '../../bytes.ts';
import type { HiveType } from '../../schema/types.ts';
import {
  decimalType,
  integerType,
  signedInteger,
  TICKS_PER_SECOND,
  timeOfDayText,
  uuidText,
} from '../records/logical-types.ts';
import { decimalText } from '../records/values/writer.ts';
import { binaryJson, dateJson, keyJson, numberJson, timestampJson, utf8Json } from './json-text.ts';
import { valueJson } from './rows.ts';

/** A Parquet field's Hive type, and how its values, read `withoutAnnotations`, become JSON text. */
export interface Shape {
  readonly type: HiveType;
  json(value: unknown): string;
}

type Group = Readonly<Record<string, unknown>>;

const STRING: HiveType = { kind: 'string' };
const KEPT_ANNOTATIONS = new Set(['STRING', 'FLOAT16', 'VARIANT']);

/** hyparquet's own conversions round decimals and times, and turn maps' keys to text; bare values lose nothing. */
export function withoutAnnotations(element: SchemaElement): SchemaElement {
  if (KEPT_ANNOTATIONS.has(logicalTypeOf(element)?.type ?? '')) return element;
  return { ...element, converted_type: undefined, logical_type: undefined };
}

/** `target` is the table's type for this field: older writers do not mark their strings as such. */
export function shapeOf(node: SchemaTree, target: HiveType | undefined): Shape {
  if (node.element.repetition_type !== 'REPEATED') return singleShape(node, target);
  return listOf(singleShape(node, elementOf(target)), (value) => value as unknown[]);
}

function shape<T>(type: HiveType, json: (value: T) => string): Shape {
  return { type, json: (value) => (value === null || value === undefined ? 'null' : json(value as T)) };
}

function elementOf(target: HiveType | undefined): HiveType | undefined {
  return target?.kind === 'array' ? target.element : undefined;
}

function listOf(element: Shape, items: (value: unknown) => ArrayLike<unknown>): Shape {
  const json = (value: unknown): string => `[${Array.from(items(value), element.json).join(',')}]`;
  return shape({ kind: 'array', element: element.type }, json);
}

function singleShape(node: SchemaTree, target: HiveType | undefined): Shape {
  const logical = logicalTypeOf(node.element);
  if (node.children.length === 0) return scalarShape(node.element, logical, target);
  if (logical?.type === 'VARIANT') return shape(STRING, valueJson);
  const [repeated] = node.children;
  const wrapsRepeated = node.children.length === 1 && repeated.element.repetition_type === 'REPEATED';
  const items = (group: unknown): Group[] => ((group as Group)[repeated.element.name] ?? []) as Group[];

  if (wrapsRepeated && logical?.type === 'MAP' && repeated.children.length === 2) {
    const [keyName, valueName] = repeated.children.map((child) => child.element.name);
    const key = shapeOf(repeated.children[0], target?.kind === 'map' ? target.key : undefined);
    const value = shapeOf(repeated.children[1], target?.kind === 'map' ? target.value : undefined);
    const entry = (pair: Group): string => `${keyJson(key.json(pair[keyName]))}:${value.json(pair[valueName])}`;
    return shape(
      { kind: 'map', key: key.type, value: value.type },
      (group) => `{${items(group).map(entry).join(',')}}`,
    );
  }
  if (wrapsRepeated && logical?.type === 'LIST') {
    // The specification's rules for lists of older writers, where the repeated field is itself the element.
    const [only] = repeated.children;
    const isElement =
      repeated.children.length !== 1 ||
      only.element.repetition_type === 'REPEATED' ||
      ['array', `${node.element.name}_tuple`].includes(repeated.element.name);
    if (isElement) return listOf(singleShape(repeated, elementOf(target)), items);
    return listOf(shapeOf(only, elementOf(target)), (group) => items(group).map((item) => item[only.element.name]));
  }
  return structShape(node, target);
}

export function structShape(node: SchemaTree, target: HiveType | undefined): Shape {
  const members = node.children.map((child, index) => {
    const { name } = child.element;
    const wanted = target?.kind === 'struct' ? target.fields : [];
    const type = wanted.find((field) => field.name.toLowerCase() === name.toLowerCase())?.type;
    return { name, key: `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`, ...shapeOf(child, type) };
  });
  return shape<Group>(
    { kind: 'struct', fields: members.map(({ name, type }) => ({ name, type })) },
    (group) => `${members.reduce((text, { name, key, json }) => text + key + json(group[name]), '{')}}`,
  );
}

/** Older writers give only a converted type. */
function logicalTypeOf({
  logical_type,
  converted_type,
  precision = 0,
  scale = 0,
}: SchemaElement): LogicalType | undefined {
  if (logical_type || !converted_type) return logical_type;
  const [kind, detail] = converted_type.split('_');
  if (kind === 'DECIMAL') return { type: kind, precision, scale };
  if (kind === 'INT' || kind === 'UINT') return { type: 'INTEGER', bitWidth: Number(detail), isSigned: kind === 'INT' };
  if (kind === 'TIME' || kind === 'TIMESTAMP') {
    return { type: kind, unit: detail === 'MILLIS' ? detail : 'MICROS', isAdjustedToUTC: true };
  }
  return { type: kind === 'UTF8' ? 'STRING' : kind } as LogicalType;
}

function scalarShape(element: SchemaElement, logical: LogicalType | undefined, target: HiveType | undefined): Shape {
  switch (logical?.type) {
    case 'STRING':
      return shape<string>(STRING, JSON.stringify);
    case 'ENUM':
    case 'JSON':
      return shape(STRING, utf8Json);
    case 'UUID':
      return shape<Uint8Array>(STRING, (bytes) => `"${uuidText(asBuffer(bytes), 0)}"`);
    case 'NULL':
      return shape(STRING, () => 'null');
    case 'FLOAT16':
      return shape({ kind: 'float' }, numberJson);
    case 'DATE':
      return shape({ kind: 'date' }, dateJson);
    case 'TIME':
      return shape<number | bigint>(STRING, (ticks) => `"${timeOfDayText(ticks, TICKS_PER_SECOND[logical.unit])}"`);
    case 'TIMESTAMP':
      return shape<bigint>({ kind: 'timestamp' }, (ticks) =>
        timestampJson(ticks, TICKS_PER_SECOND[logical.unit], logical.isAdjustedToUTC),
      );
    case 'INTEGER':
      return shape<number | bigint>(integerType(logical.bitWidth, logical.isSigned), (value) =>
        String(logical.isSigned ? value : BigInt.asUintN(logical.bitWidth, BigInt(value))),
      );
    case 'DECIMAL':
      return shape<Uint8Array | number | bigint>(decimalType(logical.precision, logical.scale), (value) =>
        decimalText(
          typeof value === 'object' ? signedInteger(asBuffer(value), 0, value.length) : BigInt(value),
          logical.scale,
        ),
      );
    default:
      return physicalShape(element, target);
  }
}

function physicalShape({ type }: SchemaElement, target: HiveType | undefined): Shape {
  switch (type) {
    case 'BOOLEAN':
      return shape({ kind: 'boolean' }, String);
    case 'INT32':
    case 'INT64':
      return shape({ kind: type === 'INT32' ? 'int' : 'bigint' }, String);
    case 'FLOAT':
    case 'DOUBLE':
      return shape({ kind: type === 'FLOAT' ? 'float' : 'double' }, numberJson);
    case 'INT96':
      return shape<bigint>({ kind: 'timestamp' }, (nanos) => timestampJson(nanos, TICKS_PER_SECOND.NANOS, true));
    default:
      return target && target.kind !== 'binary' ? shape(STRING, utf8Json) : shape({ kind: 'binary' }, binaryJson);
  }
}
