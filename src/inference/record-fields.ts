import { RegistryClient } from '../clients/registry/client.ts';
import type { AvroFormat, FormatConfig, RegistryConfig } from '../config/format.ts';
import { hiveFieldsOf } from '../formats/records/avro/hive-types.ts';
import {
  type RowSchema,
  registeredRowSchema,
  schemaIdAt,
  statedRowSchema,
} from '../formats/records/avro/row-schema.ts';
import type { RegisteredSchema } from '../formats/records/decoder.ts';
import type { Field } from '../schema/types.ts';
import { mergedFields } from './common-type.ts';
import { originOf, type TopicSample } from './sample.ts';
import { guessFields } from './text-fields.ts';

const MOST_SCHEMAS = 100;

/** The records' own fields: declared by Avro, or else inferred. Empty when there is nothing to go by. */
export async function recordFields(format: FormatConfig, sample: () => Promise<TopicSample>): Promise<Field[]> {
  if (format.type !== 'avro') return guessFields(format, (await sample()).records);
  const records = (await avroSchemas(format, sample)).flatMap((schema) => schema.records);
  return mergedFields(records.flatMap((record) => (record ? [hiveFieldsOf(record)] : [])));
}

async function avroSchemas(format: AvroFormat, sample: () => Promise<TopicSample>): Promise<RowSchema[]> {
  if (!format.registry) return [statedRowSchema(format)];
  const registered = await registeredSchemas(format.registry, await sample());
  return registered.filter(({ schemaType }) => schemaType === 'AVRO').map(registeredRowSchema);
}

/** Those that the sample uses, the newest first; for empty topics, the latest under their usual subjects. */
async function registeredSchemas(registry: RegistryConfig, sample: TopicSample): Promise<RegisteredSchema[]> {
  const client = new RegistryClient(registry);
  const uses = new Map<string, { id: number; topic: string }>();
  for (const [index, record] of [...sample.records.entries()].reverse()) {
    const [id, topic] = [schemaIdAt(record, 0, record.length), originOf(sample, index)];
    if (id !== undefined) uses.set(`${id} ${topic}`, { id, topic });
  }
  const schemas: (RegisteredSchema | undefined)[] = [];
  for (const { id, topic } of [...uses.values()].slice(0, MOST_SCHEMAS))
    schemas.push(await client.schemaById(id, topic));
  if (!schemas.some(Boolean)) for (const topic of sample.topics) schemas.push(await client.latestSchema(topic));
  return schemas.filter((schema) => schema !== undefined);
}
