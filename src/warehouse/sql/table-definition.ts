import { configError } from '../../errors.ts';
import type { TableName } from '../../schema/table.ts';
import { parseType, typeName } from '../../schema/type-names.ts';
import type { Field } from '../../schema/types.ts';
import { safeDefaultsFor } from '../../tables/properties.ts';
import { FILE_FORMATS, type FileFormatName } from '../types.ts';
import { quoteName, quoteProperties, quoteTable, quoteText } from './quote.ts';

const DELIMITERS = [
  { option: 'fieldDelim', clause: 'FIELDS TERMINATED BY', fallback: '\x01' },
  { option: 'escapeDelim', clause: 'ESCAPED BY', fallback: undefined },
  { option: 'collectionDelim', clause: 'COLLECTION ITEMS TERMINATED BY', fallback: '\x02' },
  { option: 'mapkeyDelim', clause: 'MAP KEYS TERMINATED BY', fallback: '\x03' },
  { option: 'lineDelim', clause: 'LINES TERMINATED BY', fallback: '\n' },
] as const;

export type DelimiterOption = (typeof DELIMITERS)[number]['option'];

export interface TableDefinition extends Partial<Record<DelimiterOption, string>> {
  name: TableName;
  columns: Field[];
  partitions: Field[];
  properties: Map<string, string>;
  ifNotExists?: boolean;
  buckets?: { readonly count: number; readonly columns: readonly string[] };
  fileFormat?: FileFormatName;
  inputFormat?: string;
  outputFormat?: string;
  serde?: { readonly className: string; readonly properties: Readonly<Record<string, string>> };
}

export function field(name: string, type: string): Field {
  return { name, type: parseType(type) };
}

export function columnList(fields: readonly Field[]): string {
  return `(${fields.map(({ name, type }) => `${quoteName(name)} ${typeName(type, quoteName)}`).join(', ')})`;
}

/** The CREATE TABLE statement. Throws for a definition that contradicts itself. */
export function createTableSql(table: TableDefinition): string {
  checkColumns(table);
  checkStorage(table);
  checkDelimiters(table);
  const { partitions, buckets, inputFormat, outputFormat } = table;
  const properties = propertiesOf(table);
  return [
    `CREATE TABLE${table.ifNotExists ? ' IF NOT EXISTS' : ''} ${quoteTable(table.name)} ${columnList(table.columns)}`,
    partitions.length > 0 && `PARTITIONED BY ${columnList(partitions)}`,
    buckets && `CLUSTERED BY (${buckets.columns.map(quoteName).join(', ')}) INTO ${buckets.count} BUCKETS`,
    rowFormat(table),
    inputFormat !== undefined && outputFormat !== undefined
      ? `STORED AS INPUTFORMAT ${quoteText(inputFormat)} OUTPUTFORMAT ${quoteText(outputFormat)}`
      : `STORED AS ${(table.fileFormat ?? 'orc').toUpperCase()}`,
    properties.size > 0 && `TBLPROPERTIES ${quoteProperties(properties)}`,
  ]
    .filter(Boolean)
    .join(' ');
}

function rowFormat(table: TableDefinition): string | undefined {
  if (table.serde) {
    const properties = Object.entries(table.serde.properties);
    const suffix = properties.length > 0 ? ` WITH SERDEPROPERTIES ${quoteProperties(properties)}` : '';
    return `ROW FORMAT SERDE ${quoteText(table.serde.className)}${suffix}`;
  }
  const clauses = DELIMITERS.flatMap(({ option, clause }) => {
    // Hive's grammar has ESCAPED BY only as a part of FIELDS.
    const value = table[option] ?? (option === 'fieldDelim' && table.escapeDelim !== undefined ? '\x01' : undefined);
    return value === undefined ? [] : `${clause} ${quoteText(value)}`;
  });
  return clauses.length > 0 ? `ROW FORMAT DELIMITED ${clauses.join(' ')}` : undefined;
}

function propertiesOf(table: TableDefinition): Map<string, string> {
  const properties = new Map(table.properties);
  const setDefault = (key: string, value: string): void => void properties.set(key, properties.get(key) ?? value);
  const isOrc = table.inputFormat?.endsWith('.OrcInputFormat') ?? (table.fileFormat ?? 'orc') === 'orc';
  const kind = properties.get('transactional_properties');
  if (isOrc || kind !== undefined) setDefault('transactional', 'true');
  const transactional = properties.get('transactional')?.toLowerCase() === 'true';
  if (!transactional && kind !== undefined) {
    throw configError('transactional_properties contradicts transactional=false.', 'Remove one of them.');
  }
  if (transactional && !isOrc) {
    if (kind !== undefined && kind.toLowerCase() !== 'insert_only') {
      throw configError('Only an ORC table can be fully transactional.', 'Use ORC, or insert_only.');
    }
    setDefault('transactional_properties', 'insert_only');
  }
  for (const [key, value] of Object.entries(safeDefaultsFor(properties.get('transactional_properties'))))
    setDefault(key, value);
  // Without it an escape character protects the delimiters, but not line breaks.
  if (table.escapeDelim !== undefined) setDefault('serialization.escape.crlf', 'true');
  return properties;
}

function checkColumns({ columns, partitions, buckets }: TableDefinition): void {
  if (columns.length === 0) throw configError('The table has no column besides its partitions.', 'Add one.');
  const names = [...columns, ...partitions].map(({ name }) => name.toLowerCase());
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated !== undefined) {
    throw configError(`The table has the column ${repeated} twice.`, 'List a partition column only as a partition.');
  }
  const nested = partitions.find(({ type }) => ['array', 'map', 'struct'].includes(type.kind));
  if (nested) throw configError(`The partition column ${nested.name} has a nested type.`, 'Use a scalar type.');
  if (buckets === undefined) return;
  if (!Number.isInteger(buckets.count) || buckets.count < 1 || buckets.columns.length === 0) {
    throw configError('clusterBy needs a number of buckets and at least one column.', "Write clusterBy(8, 'id').");
  }
  const stranger = buckets.columns.find((name) => !names.slice(0, columns.length).includes(name.toLowerCase()));
  if (stranger !== undefined) {
    throw configError(`clusterBy names ${stranger}, which is not a column.`, 'A partition column cannot be used.');
  }
}

function checkStorage({ fileFormat, inputFormat, outputFormat, serde }: TableDefinition): void {
  if (fileFormat !== undefined && !FILE_FORMATS.includes(fileFormat)) {
    throw configError(`There is no file format ${fileFormat}.`, `Use one of ${FILE_FORMATS.join(', ')}.`);
  }
  if ((inputFormat === undefined) !== (outputFormat === undefined)) {
    throw configError('inputFormat and outputFormat go together.', 'Give both or neither.');
  }
  if (fileFormat !== undefined && inputFormat !== undefined) {
    throw configError('fileFormat already implies an inputFormat and an outputFormat.', 'Give one or the other.');
  }
  if (serde && inputFormat === undefined && ['orc', 'parquet', 'avro'].includes(fileFormat ?? 'orc')) {
    throw configError(
      `The format ${fileFormat ?? 'orc'} has its own SerDe.`,
      'Give serde with textfile, sequencefile or rcfile, or with inputFormat and outputFormat.',
    );
  }
}

function checkDelimiters(table: TableDefinition): void {
  const users = new Map<string, DelimiterOption>();
  for (const { option, fallback } of DELIMITERS) {
    const value = table[option];
    if (value !== undefined) checkDelimiter(table, option, value);
    const character = value ?? fallback;
    if (character === undefined) continue;
    const other = users.get(character);
    if (other) throw configError(`${other} and ${option} are the same character.`, 'Give each its own.');
    users.set(character, option);
  }
}

function checkDelimiter(table: TableDefinition, option: DelimiterOption, value: string): void {
  if (table.fileFormat !== 'textfile') throw configError(`${option} is for text.`, "Add fileFormat('textfile').");
  if (table.serde) throw configError(`${option} contradicts serde.`, 'Give it as a property of the SerDe.');
  if (option === 'lineDelim' && value !== '\n') {
    throw configError('Hive ends lines with \\n and nothing else.', 'Leave lineDelim out.');
  }
  // Hive silently uses the first byte only, and reads a digit as a byte's number.
  if (value.length !== 1 || value > '\x7f' || /[\d\r]/.test(value)) {
    throw configError(`${option} must be one ASCII character, and no digit or line break.`, 'Choose another.');
  }
}
