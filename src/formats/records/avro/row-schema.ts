import type { AvroFormat } from '../../../config/format.ts';
import { readSettingFile } from '../../../config/secret.ts';
import { configError, hasCode, messageOf } from '../../../errors.ts';
import type { RegisteredSchema } from '../decoder.ts';
import { type AvroRecord, type AvroType, invalidSchema, parseAvroSchema } from './schema.ts';

/** The schema of whole records: a record type, or a union of them, as topics with several kinds of event have. */
export interface RowSchema {
  readonly isUnion: boolean;
  /** Undefined for a branch that is no record. */
  readonly records: readonly (AvroRecord | undefined)[];
}

/** Confluent's framing: a zero byte, then the id. */
export const HEADER_BYTES = 5;

export function schemaIdAt(bytes: Uint8Array, start: number, end: number): number | undefined {
  if (end - start < HEADER_BYTES || bytes[start] !== 0) return undefined;
  const id = (bytes[start + 1] << 24) | (bytes[start + 2] << 16) | (bytes[start + 3] << 8) | bytes[start + 4];
  return id < 0 ? undefined : id;
}

export function statedRowSchema({ schema, schemaFile = '' }: AvroFormat): RowSchema {
  try {
    return rowSchemaOf(parseAvroSchema(schema ?? readSettingFile(schemaFile, 'Avro schema').toString()));
  } catch (error) {
    if (!hasCode(error, 'AVRO_SCHEMA_INVALID')) throw error;
    throw configError(messageOf(error), `Check ${schema ? '`format.schema`' : schemaFile}.`);
  }
}

export function registeredRowSchema({ schemaType, schema, references }: RegisteredSchema): RowSchema {
  if (schemaType !== 'AVRO') throw invalidSchema(`the registry holds it as ${schemaType}`);
  return rowSchemaOf(parseAvroSchema(schema, references));
}

function rowSchemaOf(type: AvroType): RowSchema {
  const branches = type.kind === 'union' ? type.branches : [type];
  const records = branches.map((branch) => (branch.kind === 'record' ? branch : undefined));
  if (!records.some(Boolean)) throw invalidSchema('a row needs a record, or a union of records');
  return { isUnion: type.kind === 'union', records };
}
