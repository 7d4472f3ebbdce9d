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

export function statedRowSchema({ schema, schemaFile = '' }: AvroFormat): RowSchema {
  try {
    return rowSchemaOf(parseAvroSchema(schema ?? readSettingFile(schemaFile, 'Avro schema').toString()));
  } catch (error) {
    if (!hasCode(error, 'AVRO_SCHEMA_INVALID')) throw error;
    throw configError(messageOf(error), `Check ${schema ? '`format.schema`' : schemaFile}.`);
  }
}

export function registeredRowSchema({ schema, references }: RegisteredSchema): RowSchema {
  const named = references.map((each) => each.schema);
  return rowSchemaOf(parseAvroSchema(schema, named));
}

function rowSchemaOf(type: AvroType): RowSchema {
  const branches = type.kind === 'union' ? type.branches : [type];
  const records = branches.map((branch) => (branch.kind === 'record' ? branch : undefined));
  if (!records.some(Boolean)) throw invalidSchema('a row needs a record, or a union of records');
  return { isUnion: type.kind === 'union', records };
}
