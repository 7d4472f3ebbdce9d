import { type Column, StructColumn } from '../../../../src/columns/column.ts';
import { valueText } from '../../../../src/columns/value-text.ts';
import { formatSchema } from '../../../../src/config/format.ts';
import { decodeLimitsSchema, mappingSchema } from '../../../../src/config/mapping.ts';
import { stepsSchema } from '../../../../src/config/steps.ts';
import { RecordCursor, type Rejection } from '../../../../src/formats/record.ts';
import { createDecoder } from '../../../../src/formats/records/create-decoder.ts';
import { decodeServices } from '../../../../src/inference/decode-services.ts';
import { parseType } from '../../../../src/schema/type-names.ts';
import type { Field } from '../../../../src/schema/types.ts';

const BARE_IN_JSON = new Set(['boolean', 'tinyint', 'smallint', 'int', 'bigint', 'float', 'double', 'decimal']);

function nestedText(column: Column, row: number): string {
  if (column.present[row] === 0) return 'null';
  if (column.layout === 'struct') {
    return `{${column.children.map((child, i) => `"${column.fields[i].name}":${nestedText(child, row)}`)}}`;
  }
  if (column.layout !== 'list' && column.layout !== 'map') {
    return BARE_IN_JSON.has(column.type.kind) ? valueText(column, row) : JSON.stringify(valueText(column, row));
  }
  const items = Array.from(
    { length: column.offsets[row + 1] - column.offsets[row] },
    (_, i) => column.offsets[row] + i,
  );
  if (column.layout === 'list') return `[${items.map((item) => nestedText(column.elements, item))}]`;
  return `{${items.map((item) => `${nestedText(column.keys, item)}:${nestedText(column.values, item)}`)}}`;
}

/** A value as Hive's JDBC driver shows it. */
export function jdbcText(column: Column, row: number): string | null {
  const { type } = column;
  if (column.present[row] === 0) return null;
  if (column.layout === 'list' || column.layout === 'map' || column.layout === 'struct') return nestedText(column, row);
  if (column.layout === 'bytes' && type.kind === 'binary') return column.textAt(row);
  const text = valueText(column, row);
  if (type.kind === 'timestamp' && !text.includes('.')) return `${text}.0`;
  if (type.kind !== 'decimal' || type.scale === 0) return text;
  const [whole, fraction = ''] = text.split('.');
  return `${whole}.${fraction.padEnd(type.scale, '0')}`;
}

export interface Envelope {
  key?: string | Buffer;
  headers?: Buffer;
  timestamp?: number;
}

/** The value lies between bytes that would complete it, so that reading past its end shows. */
export function recordOf(value: string | Buffer, { key, headers = Buffer.alloc(0), timestamp = -1 }: Envelope = {}) {
  const [valueBytes, after, keyBytes] = [value, '1"}]}    ', key ?? ''].map((part) => Buffer.from(part));
  const record = Object.assign(new RecordCursor(), { topic: 'events', partition: 3, offset: 2 ** 40, timestamp });
  record.bytes = Buffer.concat([Buffer.from('{'), valueBytes, after, keyBytes, headers]);
  record.valueStart = 1;
  record.valueEnd = 1 + valueBytes.length;
  record.headersEnd = record.bytes.length;
  record.headersStart = record.headersEnd - headers.length;
  if (key !== undefined) [record.keyStart, record.keyEnd] = [record.valueEnd + after.length, record.headersStart];
  return record;
}

export type Columns = Record<string, string | ({ type: string } & Omit<Field, 'name' | 'type'>)>;

/** A decoder over a table with these columns, of JSON unless the pipeline's settings say otherwise. */
export async function table(columns: Columns, pipeline: Record<string, unknown> = {}) {
  const {
    format = { type: 'json' },
    limits = {},
    inferTypes,
    staticValues,
    columns: mapped,
    timezone,
    epochUnit,
    ...steps
  } = pipeline;
  const batch = new StructColumn(
    Object.entries(columns).map(([name, column]) =>
      typeof column === 'string'
        ? { name, type: parseType(column) }
        : { ...column, name, type: parseType(column.type) },
    ),
  );
  const spec = {
    format: formatSchema.parse(format),
    mapping: mappingSchema.parse({ columns: mapped, timezone, epochUnit }),
    steps: stepsSchema.parse(steps),
    staticValues,
    limits: decodeLimitsSchema.parse(limits),
    inferTypes: !!inferTypes,
  };
  const decoder = await createDecoder(spec, batch, decodeServices(spec.format));
  const decode = (value: string | Buffer, envelope?: Envelope) =>
    decoder.decode(recordOf(value, envelope)) as Rejection | undefined;
  return {
    batch,
    decoder,
    decode,
    findings: () => decoder.findings(),
    /** All the rows of one record, or the rejection as one line. */
    async rows(value: string | Buffer | object, envelope?: Envelope) {
      const before = batch.length;
      const record = recordOf(
        typeof value === 'string' || Buffer.isBuffer(value) ? value : JSON.stringify(value),
        envelope,
      );
      let outcome = decoder.decode(record);
      for (; outcome instanceof Promise; outcome = decoder.decode(record)) await outcome;
      const expected = outcome ? before : batch.length;
      if ([batch, ...batch.children].some(({ length }) => length !== expected)) throw new Error('The batch is ragged.');
      if (outcome) return `${outcome.code} ${outcome.message}`;
      return Array.from({ length: batch.length - before }, (_, row) =>
        batch.children.map((column) => jdbcText(column, before + row)),
      );
    },
    /** The new row's values, or the rejection as one line. */
    row(value: string | Buffer | object, envelope?: Envelope) {
      const before = batch.length;
      const text = typeof value === 'string' || Buffer.isBuffer(value) ? value : JSON.stringify(value);
      const rejection = decode(text, envelope);
      const expected = before + (rejection ? 0 : 1);
      if ([batch, ...batch.children].some(({ length }) => length !== expected)) throw new Error('The batch is ragged.');
      if (rejection) return `${rejection.code} ${rejection.message}`;
      return batch.children.map((column) => jdbcText(column, before));
    },
  };
}
