import type { RowBatch } from '../../columns/column.ts';
import { hasRegistry } from '../../config/format-facts.ts';
import type { DecodeServices, DecodeSpec, FormatDecoder, RecordDecoder } from './decoder.ts';
import { JsonDecoder } from './json/decoder.ts';
import { RowMapper } from './mapping/mapper.ts';
import { StepDecoder } from './steps/decoder.ts';

/** The batch's fields are the table's columns, then its dynamic partition columns. A bad mapping is a config error. */
export async function createDecoder(
  spec: DecodeSpec,
  batch: RowBatch,
  services: DecodeServices,
): Promise<RecordDecoder> {
  const mapper = new RowMapper(spec, batch, services);
  const format = await formatDecoder(spec, mapper, services);
  // Each thread loads what it needs, and plain JSON has no step to wait for.
  const hasSetting = Object.values(spec.steps ?? {}).some((setting) => setting !== undefined);
  const isPlain = spec.format.type === 'json' && !spec.format.wrappers && !format.readsPayload && !hasSetting;
  const steps = isPlain
    ? undefined
    : await (await import('./steps/steps.ts')).openSteps(spec, format, mapper, services);
  return new StepDecoder(spec, format, mapper, steps);
}

async function formatDecoder(
  { format, limits, steps }: DecodeSpec,
  mapper: RowMapper,
  services: DecodeServices,
): Promise<FormatDecoder> {
  const columnNames = mapper.batch.fields.map(({ name }) => name);
  const isReshaped = (steps?.envelope ?? steps?.explode ?? steps?.transform) !== undefined;
  switch (format.type) {
    case 'json': {
      const json = new JsonDecoder(format, mapper, limits);
      if (!hasRegistry(format)) return json;
      return new (await import('./json/framed-decoder.ts')).FramedJsonDecoder(json, format, services);
    }
    case 'delimited':
      return (await import('./delimited/decoder.ts')).createDelimitedDecoder(format, mapper, columnNames);
    case 'regex':
      return (await import('./regex/decoder.ts')).createRegexDecoder(format, mapper, columnNames, isReshaped);
    case 'avro':
      return new (await import('./avro/decoder.ts')).AvroDecoder(format, mapper, limits, services);
    case 'protobuf':
      return new (await import('./protobuf/decoder.ts')).ProtobufDecoder(format, mapper.notes, limits, services);
  }
}
