import type { FormatConfig } from '../config/format.ts';
import { hasRegistry } from '../config/format-facts.ts';
import type { StepsConfig } from '../config/steps.ts';
import type { RejectedRecord } from '../formats/record.ts';
import { typeAt } from '../formats/records/paths.ts';
import { formatTypeOf, isInvalidSchema } from '../formats/records/registry/schemas.ts';
import { statedFields as fileFields, registeredFields } from '../formats/records/schema-fields.ts';
import type { Field, HiveType } from '../schema/types.ts';
import { mergedFields, storable } from './common-type.ts';
import { registeredSchemas, schemaIdsOf } from './framing.ts';
import type { TopicSample } from './sample.ts';
import { type Reading, type TryColumns, tryColumns } from './trial.ts';
import { unrounded } from './unrounded.ts';

const STRING: HiveType = { kind: 'string' };
/** A decoder reports a bounded number of unknown fields, so a very wide record takes several rounds. */
const MOST_ROUNDS = 20;

export interface RecordFields {
  readonly fields: readonly Field[];
  /** The records that no table would take. */
  readonly unread: readonly RejectedRecord[];
}

/**
 * The fields of the rows after every step, with the types that a schema declares or that their values need.
 * `spellings` are those that differ from one of them in letter case alone.
 */
export async function recordFields(
  reading: Reading & TopicSample,
  trial: TryColumns = tryColumns,
): Promise<RecordFields & { readonly spellings: readonly Field[] }> {
  const { format, steps = {} } = reading;
  const { fields: first, unread } = await fieldsBesides([], reading, trial);
  // Avro's schema also has the kinds of record that the sample happens to lack. Of two ids, only decoding tells the right one.
  const isWhole =
    format.type === 'avro' &&
    (steps.where ?? steps.envelope ?? steps.onlyTable) === undefined &&
    !(format.registry && reading.records.some((record) => schemaIdsOf(record, format.registry).length > 1));
  const stated = isWhole || first.length === 0 ? await statedFields(format, steps, reading) : [];
  if (stated.length > 0) return { fields: await unrounded(reading, stated), unread, spellings: [] };
  const fields = [...first];
  let spellings: Field[] = [];
  for (let round = 1, known = 0; fields.length > known && round < MOST_ROUNDS; round++) {
    known = fields.length;
    const names = new Set(fields.map(({ name }) => name.toLowerCase()));
    const { fields: more } = await fieldsBesides(fields, reading, trial);
    spellings = more.filter(({ name }) => names.has(name.toLowerCase()));
    fields.push(...more.filter((field) => !spellings.includes(field)));
  }
  return { fields: await unrounded(reading, fields), unread, spellings };
}

/** Those that are not spelled exactly as one of `known`. */
export async function fieldsBesides(
  known: readonly Field[],
  reading: Reading,
  trial: TryColumns = tryColumns,
): Promise<RecordFields> {
  // A path into a field makes it a known one, and stores none of its values.
  const mapping = Object.fromEntries(known.map(({ name }) => [name, { from: [name, '\0'] }]));
  const columns = known.map(({ name }) => ({ name, type: STRING }));
  const { findings, rejects } = await trial({ ...reading, inferTypes: true }, columns, mapping);
  return { fields: findings.unknownFields.map(({ name, type = STRING }) => ({ name, type })), unread: rejects };
}

/** The fields of the rows, as far as a schema tells them with no record: the format's own, or its registry's. */
export async function statedFields(
  format: FormatConfig,
  { envelope, explode, transform }: StepsConfig,
  sample: TopicSample,
): Promise<readonly Field[]> {
  if ((transform ?? explode) !== undefined || envelope === 'maxwell' || envelope === 'canal') return [];
  const fields = mergedFields(await schemaFields(format, sample, envelope !== undefined));
  const row = envelope === 'debezium' ? typeAt({ kind: 'struct', fields }, ['after']) : undefined;
  if (row && row.kind !== 'struct') return [];
  return (row?.fields ?? fields).map(({ name, type }) => ({ name, type: storable(type) }));
}

async function schemaFields(format: FormatConfig, sample: TopicSample, hasEnvelope: boolean): Promise<Field[][]> {
  if (!hasRegistry(format))
    return format.type === 'avro' || format.type === 'protobuf' ? fileFields(format, hasEnvelope) : [];
  const lists: Field[][] = [];
  for (const schema of await registeredSchemas(format.registry, sample)) {
    if (formatTypeOf(schema) !== format.type) continue;
    // Its records are rejected with the reason.
    lists.push(
      ...(await registeredFields(schema, hasEnvelope).catch((error) =>
        isInvalidSchema(error) ? [] : Promise.reject(error),
      )),
    );
  }
  return lists;
}

/** Ends a sentence about a topic whose sample gave no field. */
export function whyNoFields({ records, format, steps }: Reading, unread: readonly RejectedRecord[]): string {
  if (records.length === 0) return 'has no records.';
  if (unread.length > 0) return `has no record that can be read as ${format.type}: ${unread[0].message}`;
  const setting = (['where', 'explode', 'transform', 'envelope'] as const).find((name) => steps?.[name] !== undefined);
  return `has no record that gives a field${setting ? ` after \`${setting}\`` : ''}.`;
}
