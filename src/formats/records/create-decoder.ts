import type { RowBatch } from '../../columns/column.ts';
import { hasRegistry } from '../../config/format-facts.ts';
import type { ChangeRows, DecodeServices, DecodeSpec, FormatDecoder, RecordDecoder } from './decoder.ts';
import { JsonDecoder } from './json/decoder.ts';
import { RowMapper } from './mapping/mapper.ts';
import { tableNamer } from './mapping/table-name.ts';
import { type RouteRow, StepDecoder } from './steps/decoder.ts';

/**
 * The batch's fields are the table's columns, then its dynamic partition columns. A bad mapping is a config error.
 * With `route`, the rows go to the mappers that it chooses, and the batch needs no column.
 */
export async function createDecoder(
  spec: DecodeSpec,
  batch: RowBatch,
  services: DecodeServices,
  { route, changes }: { readonly route?: RouteRow; readonly changes?: ChangeRows } = {},
): Promise<RecordDecoder> {
  const mapper = (await mapperMaker(changes !== undefined))(spec, batch, services, changes);
  const routeRow = route ?? toOnlyTable(spec, mapper);
  const format = await formatDecoder(spec, mapper, services);
  // Any of the tables may have columns that read into it.
  const readsPayload = format.readsPayload === true || (routeRow !== undefined && spec.format.type === 'json');
  // Each thread loads what it needs, and plain JSON has no step to wait for.
  const hasSetting = Object.values(spec.steps ?? {}).some((setting) => setting !== undefined);
  const isPlain = spec.format.type === 'json' && !spec.format.wrappers && !readsPayload && !hasSetting;
  const steps = isPlain
    ? undefined
    : await (await import('./steps/steps.ts')).openSteps(spec, format, readsPayload, mapper, services);
  return new StepDecoder(spec, format, mapper, steps, routeRow);
}

export type MakeMapper = (
  spec: DecodeSpec,
  batch: RowBatch,
  services: DecodeServices,
  changes?: ChangeRows,
) => RowMapper;

/** Only upserts load the mapper of changes. */
export async function mapperMaker(forChanges: boolean): Promise<MakeMapper> {
  const loaded = forChanges ? await import('./mapping/change-mapper.ts') : undefined;
  return (spec, batch, services, changes) =>
    loaded && changes ? new loaded.ChangeMapper(spec, batch, services, changes) : new RowMapper(spec, batch, services);
}

function toOnlyTable({ steps }: DecodeSpec, mapper: RowMapper): RouteRow | undefined {
  if (!steps?.onlyTable) return undefined;
  const { template, name } = steps.onlyTable;
  const nameOf = tableNamer(template, steps.envelope);
  return (record, item) => (nameOf(record, item) === name ? mapper : undefined);
}

async function formatDecoder(
  { format, limits, steps }: DecodeSpec,
  mapper: RowMapper,
  services: DecodeServices,
): Promise<FormatDecoder> {
  const columnNames = mapper.batch.fields.map(({ name }) => name);
  const isReshaped = (steps?.envelope ?? steps?.explode ?? steps?.transform ?? steps?.onlyTable) !== undefined;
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
