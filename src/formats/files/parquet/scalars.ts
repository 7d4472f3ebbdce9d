import type { LogicalType, SchemaElement } from 'hyparquet';
import { parseFloat16 } from 'hyparquet/src/convert.js';
import type { HiveType } from '../../../schema/types.ts';
import {
  decimalType,
  integerType,
  NANOS_PER_DAY,
  signedInteger,
  TICKS_PER_SECOND,
  timeOfDayText,
  uuidText,
} from '../../records/logical-types.ts';
import { packedSpanText, spanText } from '../../records/spans.ts';
import { decimalText } from '../../records/values/scalars.ts';
import { binaryJson, dateJson, numberJson, timestampJson, utf8Json } from '../json-text.ts';
import type { Stored } from './encodings.ts';

/** A leaf's Hive type, and how its stored values become JSON text. */
export interface Scalar {
  readonly type: HiveType;
  json(value: Stored): string;
}

const STRING: HiveType = { kind: 'string' };
const JULIAN_DAY_OF_1970 = 2_440_588;

function scalar<T extends Stored>(type: HiveType, json: (value: T) => string): Scalar {
  return { type, json: json as Scalar['json'] };
}

/** Older writers give only a converted type. */
export function logicalTypeOf({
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

/**
 * `target` is the table's type for this field: older writers do not mark their strings as such. Parquet has no
 * durations, so only a file's Arrow schema gives their `ticksPerSecond`.
 */
export function scalarOf(element: SchemaElement, target: HiveType | undefined, ticksPerSecond?: number): Scalar {
  const logical = logicalTypeOf(element);
  if (ticksPerSecond && element.type === 'INT64' && logical?.type !== 'TIME') {
    return scalar<bigint>(STRING, (ticks) => `"${spanText(ticks, ticksPerSecond)}"`);
  }
  switch (logical?.type) {
    case 'STRING':
    case 'ENUM':
    case 'JSON':
      return scalar<Buffer>(STRING, utf8Json);
    case 'UUID':
      return scalar<Buffer>(STRING, (bytes) => `"${uuidText(bytes, 0)}"`);
    case 'INTERVAL':
      return scalar<Buffer>(STRING, (bytes) => `"${packedSpanText(bytes)}"`);
    case 'NULL':
      return scalar(STRING, () => 'null');
    case 'FLOAT16':
      return scalar<Buffer>({ kind: 'float' }, (bytes) => numberJson(parseFloat16(bytes) ?? Number.NaN));
    case 'DATE':
      return scalar({ kind: 'date' }, dateJson);
    case 'TIME':
      return scalar<number | bigint>(STRING, (ticks) => `"${timeOfDayText(ticks, TICKS_PER_SECOND[logical.unit])}"`);
    case 'TIMESTAMP':
      return scalar<bigint>({ kind: 'timestamp' }, (ticks) =>
        timestampJson(ticks, TICKS_PER_SECOND[logical.unit], logical.isAdjustedToUTC),
      );
    case 'INTEGER':
      return scalar<number | bigint>(integerType(logical.bitWidth, logical.isSigned), (value) =>
        String(logical.isSigned ? value : BigInt.asUintN(logical.bitWidth, BigInt(value))),
      );
    case 'DECIMAL':
      return scalar<Buffer | number | bigint>(decimalType(logical.precision, logical.scale), (value) =>
        decimalText(typeof value === 'object' ? signedInteger(value, 0, value.length) : BigInt(value), logical.scale),
      );
    default:
      return physicalScalar(element, target);
  }
}

function physicalScalar({ type }: SchemaElement, target: HiveType | undefined): Scalar {
  switch (type) {
    case 'BOOLEAN':
      return scalar({ kind: 'boolean' }, String);
    case 'INT32':
    case 'INT64':
      return scalar({ kind: type === 'INT32' ? 'int' : 'bigint' }, String);
    case 'FLOAT':
    case 'DOUBLE':
      return scalar({ kind: type === 'FLOAT' ? 'float' : 'double' }, numberJson);
    case 'INT96':
      return scalar<Buffer>({ kind: 'timestamp' }, (bytes) => {
        const days = BigInt(bytes.readInt32LE(8) - JULIAN_DAY_OF_1970);
        return timestampJson(days * NANOS_PER_DAY + bytes.readBigInt64LE(0), TICKS_PER_SECOND.NANOS, true);
      });
    default:
      return target && target.kind !== 'binary'
        ? scalar<Buffer>(STRING, utf8Json)
        : scalar<Buffer>({ kind: 'binary' }, binaryJson);
  }
}
