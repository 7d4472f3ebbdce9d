import * as z from 'zod';
import type { MappingConfig } from '../../config/mapping.ts';
import { configError, HivestreamError, messageOf } from '../../errors.ts';
import type { FolderValues } from '../../formats/files/folders.ts';
import type { Input } from '../../formats/files/types.ts';
import { Rejection } from '../../formats/record.ts';
import { columnFromText } from '../../formats/records/from-text.ts';
import { matchColumns } from '../../formats/records/loose-names.ts';
import { mappedFields } from '../../inference/mapped-fields.ts';
import type { Table } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { typeName } from '../../schema/type-names.ts';
import type { Field } from '../../schema/types.ts';
import type { Clients } from '../clients.ts';
import type { WriteResult } from '../options.ts';
import { formatPartitionSpec } from '../partition-text.ts';
import { isNested } from '../results/result-fields.ts';
import { checked } from '../settings.ts';
import { field } from '../sql/table-definition.ts';
import { besidesFields } from './feeds.ts';
import { runLoad } from './load.ts';
import { schemaOf } from './new-table.ts';
import { baseRequest, batchOptionsSchema, type Cargo } from './write.ts';

const definitionSchema = z.strictObject({
  columnName: z.string().min(1).toLowerCase(),
  columnType: z.string(),
  defaultValue: z
    .union([z.string().min(1), z.number(), z.bigint(), z.boolean()], 'Expected a value that is not empty.')
    .transform(String)
    .optional(),
});

const loaderOptionsSchema = batchOptionsSchema.extend({
  partitionDefinitions: z.array(definitionSchema),
  overwritePartitionValue: z.boolean().default(true),
  clearPartition: z.boolean().optional(),
  autoCreateTable: z.boolean().default(true),
});

interface Partition extends Field {
  readonly value: string | undefined;
}

export async function loadPartition(
  clients: Clients,
  database: string,
  cargo: Cargo,
  given: unknown,
): Promise<WriteResult> {
  const options = checked(loaderOptionsSchema, given);
  const { overwritePartitionValue: isStatic, clearPartition = isStatic, autoCreateTable } = options;
  if (clearPartition && !isStatic) {
    throw configError(
      'clearPartition needs overwritePartitionValue, or the data would choose what is cleared.',
      'Turn one off, or the other on.',
    );
  }
  const partitions = options.partitionDefinitions.map((definition) => partitionOf(definition, isStatic));
  const repeated = partitions.find(({ name }, index) => partitions.findIndex((other) => other.name === name) < index);
  if (repeated) throw configError(`partitionDefinitions names ${repeated.name} twice.`);

  const base = await baseRequest(clients, database, cargo, options);
  const name = qualifiedName(base.table);
  return runLoad(clients, {
    ...base,
    // With no partition to clear, overwriting would clear the table.
    mode: clearPartition && partitions.length > 0 ? 'overwrite' : 'append',
    partition: formatPartitionSpec(
      partitions.map(({ name, value }) => ({ column: name, value: isStatic ? value : undefined })),
    ),
    partitionTypes: partitions,
    mapping: isStatic ? base.mapping : withDefaults(base.mapping, partitions),
    unknownFields: 'fail',
    checkTable(table: Table | undefined): void {
      if (table) assertPartitionedAs(table, partitions);
      else if (!autoCreateTable) {
        throw new HivestreamError('TABLE_NOT_FOUND', `The table ${name} does not exist.`, {
          fix: 'Create it, or turn on autoCreateTable.',
        });
      }
    },
    checkInput: (input, folders, columns) => assertSameSchema(input, folders, name, columns, partitions, base.mapping),
  });
}

function partitionOf(
  { columnName, columnType, defaultValue: value }: z.output<typeof definitionSchema>,
  isStatic: boolean,
): Partition {
  const refuse = (problem: string): never => {
    throw configError(`The partition definition of ${columnName} is invalid. ${problem}`);
  };
  let column: Field;
  try {
    column = field(columnName, columnType);
  } catch (error) {
    return refuse(messageOf(error));
  }
  if (isNested(column.type.kind)) refuse('Its type must be a scalar.');
  if (isStatic && value === undefined) refuse('It needs a defaultValue, since overwritePartitionValue is on.');
  const read = value === undefined ? undefined : columnFromText(value, column);
  if (read instanceof Rejection) refuse(read.message);
  return { ...column, value };
}

function withDefaults(mapping: MappingConfig, partitions: readonly Partition[]): MappingConfig {
  const filled = partitions.filter(({ value }) => value !== undefined);
  const defaults = filled.map(({ name, value }) => [name, { ...mapping.columns[name], default: value }]);
  return { ...mapping, columns: { ...mapping.columns, ...Object.fromEntries(defaults) } };
}

function assertPartitionedAs(table: Table, partitions: readonly Partition[]): void {
  const actual = table.partitionColumns.map(({ name, type }) => `${name} ${type}`).join(', ');
  const defined = partitions.map(({ name, type }) => `${name} ${typeName(type)}`).join(', ');
  if (actual === defined) return;
  throw new HivestreamError(
    'SCHEMA_MISMATCH',
    `${qualifiedName(table.name)} is partitioned by (${actual}), and not by (${defined}).`,
    {
      fix: 'Make partitionDefinitions agree with it.',
    },
  );
}

/** Arrow, Avro and Parquet have one kind of text, and most writers do not say whether a time has a zone. */
function comparable({ type }: Field): string {
  return typeName(type)
    .toLowerCase()
    .replace(/\b(var)?char\(\d+\)/g, 'string')
    .replaceAll(' with local time zone', '');
}

/** Types are compared only where the data states them. Elsewhere each value is checked against its column. */
async function assertSameSchema(
  input: Input,
  folders: FolderValues,
  table: string,
  columns: readonly Field[],
  partitions: readonly Partition[],
  mapping: MappingConfig,
): Promise<void> {
  const schema = await schemaOf(input);
  if (schema.length === 0) return;
  const matches = matchColumns(
    [
      ...schema.map(({ name }) => name),
      ...besidesFields(
        folders,
        schema.map(({ name }) => name),
      ).keys(),
    ],
    [...columns, ...partitions].map(({ name }) => name),
  );
  const differences: string[] = [];
  for (const column of columns) {
    const given: Field | undefined = schema[matches.indexOf(column.name)];
    if (Object.hasOwn(mapping.columns, column.name)) continue;
    if (!matches.includes(column.name))
      differences.push(`- ${column.name} ${typeName(column.type)}: only in the table`);
    else if (given && input.declaresSchema && comparable(given) !== comparable(column)) {
      differences.push(`~ ${column.name}: ${typeName(column.type)} in the table, ${typeName(given.type)} in the data`);
    }
  }
  const mapped = mappedFields(mapping);
  for (const [index, { name, type }] of schema.entries()) {
    if (!matches[index] && !mapped.has(name.toLowerCase()))
      differences.push(`+ ${name} ${typeName(type)}: only in the data`);
  }
  if (differences.length === 0) return;
  throw new HivestreamError(
    'SCHEMA_MISMATCH',
    `The schema of ${input.name} differs from that of ${table}:\n  ${differences.join('\n  ')}\nNothing was written.`,
  );
}
