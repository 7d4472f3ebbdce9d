import { asBuffer } from '../bytes.ts';
import { RegistryClient } from '../clients/registry/client.ts';
import type { RegistryConfig } from '../config/format.ts';
import { moveTo } from '../formats/copied-records.ts';
import { type CopiedRecord, RecordCursor, Rejection } from '../formats/record.ts';
import type { RegisteredSchema, SchemaId } from '../formats/records/decoder.ts';
import { apicurioApi, headerFrameOf, prefixOf } from '../formats/records/registry/framing.ts';
import type { TopicSample } from './sample.ts';

const MOST_SCHEMAS = 100;

/** The ids that a record seems to have: in a prefix, and in a header. With no registry to go by, any kind of header counts. */
export function schemaIdsOf(record: CopiedRecord, registry?: RegistryConfig): SchemaId[] {
  const cursor = moveTo(new RecordCursor(), record);
  const header = headerFrameOf(cursor, !registry || apicurioApi(registry.url) !== undefined);
  return [prefixOf(cursor), header].flatMap((frame) => (frame && !(frame instanceof Rejection) ? frame.id : []));
}

/** The value after its prefix, if it has one. */
export function bodyOf({ value }: CopiedRecord): Buffer {
  const cursor = Object.assign(new RecordCursor(), { bytes: asBuffer(value), valueStart: 0, valueEnd: value.length });
  return cursor.bytes.subarray(prefixOf(cursor)?.start);
}

/** Those that the sample uses, the newest first; for empty topics, the latest under their usual subjects. */
export async function registeredSchemas(registry: RegistryConfig, sample: TopicSample): Promise<RegisteredSchema[]> {
  const client = new RegistryClient(registry);
  const all = sample.records
    .toReversed()
    .map((record) => ({ ids: schemaIdsOf(record, registry), topic: record.topic }));
  // Of two ids, one is an earlier topic's header, or Avro that starts with a zero.
  const sure = all.filter(({ ids }) => ids.length === 1);
  const uses = new Map((sure.length > 0 ? sure : all).map((use) => [`${use.ids} ${use.topic}`, use]));
  const schemas: (RegisteredSchema | undefined)[] = [];
  for (const { ids, topic } of [...uses.values()].slice(0, MOST_SCHEMAS)) {
    let schema: RegisteredSchema | undefined;
    for (const id of ids) schema ??= await client.schemaById(id, topic);
    schemas.push(schema);
  }
  if (!schemas.some(Boolean)) for (const topic of sample.topics) schemas.push(await client.latestSchema(topic));
  return schemas.filter((schema) => schema !== undefined);
}
