import type { AvroFormat, ProtobufFormat } from '../../config/format.ts';
import type { Field } from '../../schema/types.ts';
import { hiveFieldsOf } from './avro/hive-types.ts';
import { type RowSchema, registeredRowSchema, statedRowSchema } from './avro/row-schema.ts';
import type { RegisteredSchema } from './decoder.ts';
import { readJsonSchema } from './json/schema.ts';
import { formatTypeOf } from './registry/schemas.ts';

// These give the fields of each kind of record that a schema allows, for when there is no record to read.

/** For a format with no registry. */
export async function statedFields(format: AvroFormat | ProtobufFormat, hasEnvelope: boolean): Promise<Field[][]> {
  if (format.type === 'avro') return avroFields(statedRowSchema(format), hasEnvelope);
  return [(await import('./protobuf/row-schema.ts')).statedRowMessage(format).fields];
}

/** Of Protobuf, the first message. Of a JSON Schema, none unless Kafka Connect wrote it. */
export async function registeredFields(schema: RegisteredSchema, hasEnvelope: boolean = false): Promise<Field[][]> {
  switch (formatTypeOf(schema)) {
    case 'avro':
      return avroFields(registeredRowSchema(schema), hasEnvelope);
    case 'protobuf':
      return [new (await import('./protobuf/row-schema.ts')).RegisteredMessages(schema).at([0]).fields];
    case 'json': {
      const { type } = readJsonSchema(schema);
      return type?.kind === 'struct' ? [[...type.fields]] : [];
    }
    default:
      return [];
  }
}

function avroFields({ records }: RowSchema, hasEnvelope: boolean): Field[][] {
  return records.flatMap((record) => (record ? [hiveFieldsOf(record, hasEnvelope)] : []));
}
