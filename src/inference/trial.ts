import { type RowBatch, StructColumn } from '../columns/column.ts';
import type { FormatConfig } from '../config/format.ts';
import { decodeLimitsSchema, type MappingConfig } from '../config/mapping.ts';
import { RecordCursor, type Rejection } from '../formats/record.ts';
import { createDecoder } from '../formats/records/create-decoder.ts';
import type { Field } from '../schema/types.ts';
import { decodeServices } from './decode-services.ts';
import { originOf, type TopicSample } from './sample.ts';

export interface Trial {
  readonly rows: RowBatch;
  readonly rejections: readonly Rejection[];
}

/** Decodes records as a pipeline with these columns would. */
export async function tryColumns(
  columns: readonly Field[],
  mapping: MappingConfig['columns'],
  format: FormatConfig,
  sample: TopicSample,
): Promise<Trial> {
  const rows = new StructColumn(columns);
  const spec = { format, mapping: { columns: mapping }, limits: decodeLimitsSchema.parse({}) };
  const decoder = await createDecoder(spec, rows, decodeServices(format));
  const rejections: Rejection[] = [];
  for (const [index, bytes] of sample.records.entries()) {
    const topic = originOf(sample, index);
    const record = Object.assign(new RecordCursor(), { topic, bytes, valueStart: 0, valueEnd: bytes.length });
    let outcome = decoder.decode(record);
    for (; outcome instanceof Promise; outcome = decoder.decode(record)) await outcome;
    if (outcome) rejections.push(outcome);
  }
  return { rows, rejections };
}
