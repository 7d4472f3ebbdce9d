import type { AvroFormat } from '../../../config/format.ts';
import { readSettingFile } from '../../../config/secret.ts';
import { configError, hasCode, messageOf } from '../../../errors.ts';
import type { RegisteredSchema } from '../decoder.ts';
import { type AvroRecord, invalidSchema, parseAvroSchema } from './schema.ts';

/** The schema of whole records: a record type, or a union of them, as topics with several kinds of event have. */
export interface RowSchema {
  readonly isUnion: boolean;
  /** Undefined for a branch that is no record. */
  readonly records: readonly (AvroRecord | undefined)[];
  /** With connect.meta.data=false, a converter sends Debezium's times as bare numbers. */
  readonly hasConnectNames: boolean;
}

export function statedRowSchema({ schema, schemaFile = '' }: AvroFormat): RowSchema {
  try {
    return rowSchemaOf(schema ?? readSettingFile(schemaFile, 'Avro schema').toString());
  } catch (error) {
    if (!hasCode(error, 'AVRO_SCHEMA_INVALID')) throw error;
    throw configError(messageOf(error), `Check ${schema ? '`format.schema`' : schemaFile}.`);
  }
}

export function registeredRowSchema({ schema, references }: RegisteredSchema): RowSchema {
  const named = references.map((each) => each.schema);
  return rowSchemaOf(schema, named);
}

function rowSchemaOf(text: string, references: readonly string[] = []): RowSchema {
  const type = parseAvroSchema(text, references);
  const branches = type.kind === 'union' ? type.branches : [type];
  const records = branches.map((branch) => (branch.kind === 'record' ? branch : undefined));
  if (!records.some(Boolean)) throw invalidSchema('a row needs a record, or a union of records');
  const hasConnectNames = [text, ...references].some((each) => each.includes('"connect.name"'));
  return { isUnion: type.kind === 'union', records, hasConnectNames };
}
