import type { RowBatch } from '../../columns/column.ts';
import type { DecodeServices, DecodeSpec, RecordDecoder } from './decoder.ts';
import { JsonDecoder } from './json/decoder.ts';
import { RowMapper } from './mapping/mapper.ts';

/** The batch's fields are the table's columns, then its dynamic partition columns. A bad mapping is a config error. */
export async function createDecoder(
  spec: DecodeSpec,
  batch: RowBatch,
  services: DecodeServices,
): Promise<RecordDecoder> {
  const mapper = new RowMapper(spec, batch, services);
  const { format, limits } = spec;
  const columnNames = batch.fields.map(({ name }) => name);
  switch (format.type) {
    case 'json':
      return new JsonDecoder(mapper, limits);
    case 'delimited':
      return (await import('./delimited/decoder.ts')).createDelimitedDecoder(format, mapper, columnNames);
    case 'regex':
      return (await import('./regex/decoder.ts')).createRegexDecoder(format, mapper, columnNames);
    case 'avro':
      return (await import('./avro/decoder.ts')).createAvroDecoder(format, mapper, limits.nesting, services);
  }
}
