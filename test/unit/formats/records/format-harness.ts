import { StructColumn } from '../../../../src/columns/column.ts';
import { formatSchema } from '../../../../src/config/format.ts';
import { decodeLimitsSchema, mappingSchema } from '../../../../src/config/mapping.ts';
import { createDecoder } from '../../../../src/formats/records/create-decoder.ts';
import { decodeServices } from '../../../../src/inference/decode-services.ts';
import { fieldsOf } from '../../../support/rows.ts';
import { jdbcText, recordOf } from './harness.ts';

/** A decoder of this format over a table. `row` gives the new row as Hive shows it, or the rejection as one line. */
export async function decoding(settings, columns, { limits = {}, inferTypes = false, ...mapping } = {}) {
  const format = formatSchema.parse(settings);
  const batch = new StructColumn(Array.isArray(columns) ? columns : fieldsOf(columns));
  const spec = { format, mapping: mappingSchema.parse(mapping), limits: decodeLimitsSchema.parse(limits), inferTypes };
  const decoder = await createDecoder(spec, batch, decodeServices(format));

  function row(value, topic = 'events') {
    const before = batch.length;
    const outcome = decoder.decode(Object.assign(recordOf(value), { topic }));
    if (outcome instanceof Promise) return outcome.then(() => row(value, topic));
    const expected = before + (outcome ? 0 : 1);
    if ([batch, ...batch.children].some(({ length }) => length !== expected)) throw new Error('The batch is ragged.');
    return outcome ? `${outcome.code} ${outcome.message}` : batch.children.map((column) => jdbcText(column, before));
  }
  return { row, batch, findings: () => decoder.findings() };
}
