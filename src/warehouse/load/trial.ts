import { childOf } from '../../clients/storage/storage.ts';
import { HivestreamError } from '../../errors.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { typeName } from '../../schema/type-names.ts';
import { quoteName, quoteProperties, quoteText } from '../sql/quote.ts';
import { columnList } from '../sql/table-definition.ts';
import { type Staging, withTemporaryTable } from './staging.ts';

/** Those of a table's properties that say what kind of table it is, and not how its files are written. */
const NOT_FOR_TRIALS = /^(transactional|external|translated_to_external|bucketing_version|default_partition)/i;

/** Whether Hive's own writer might change a value without a word. */
export function needsTrial({ table, layout }: Staging): boolean {
  const { properties, columns } = layout.file;
  const hasType = (pattern: RegExp): boolean => columns.some(({ type }) => pattern.test(typeName(type)));
  // A storage handler's table cannot be imitated by its SerDe alone.
  if (properties.storage_handler !== undefined) return false;
  switch (table.storage.serde.split('.').at(-1)) {
    case 'OrcSerde':
    case 'ParquetHiveSerDe':
    case 'LazyBinarySerDe':
      return false;
    case 'AvroSerDe':
      // It keeps milliseconds only.
      return hasType(/timestamp/);
    case 'LazyBinaryColumnarSerDe':
      // It reads an empty value of these as NULL.
      return hasType(/^(binary|varchar|char)/);
    default:
      return true;
  }
}

/** Writes the rows to a table stored like the target, and compares a checksum of each column that Hive reads back. */
export async function runTrial(staging: Staging, source: string): Promise<void> {
  const { clients, table, layout, request } = staging;
  const { columns } = layout.file;
  const names = columns.map(({ name }) => quoteName(name));

  await withTemporaryTable(staging, 'trial', trialDefinition(staging), async (trial) => {
    await clients.run(`INSERT INTO ${trial} SELECT ${names.join(', ')} FROM ${source}`, { signal: request.signal });
    const sent = await checksums(staging, source, names);
    const read = await checksums(staging, trial, names);
    // A CSV SerDe has no NULL and gives an empty string for it, which hashes alike and is let through.
    const changed = columns.filter(
      (_, index) => sent.sums[index] !== read.sums[index] || read.counts[index] < sent.counts[index],
    );
    if (sent.rows === read.rows && changed.length === 0) return;
    const serde = table.storage.serde.split('.').at(-1);
    const loss =
      sent.rows === read.rows
        ? `values of ${changed.map(({ name }) => name).join(', ')} came back changed`
        : `${sent.rows} rows came back as ${read.rows}`;
    throw new HivestreamError(
      'FORMAT_LOSES_DATA',
      `${qualifiedName(table.name)} cannot hold this data: in a trial with its ${serde}, ${loss}.`,
      {
        fix:
          'Nothing was written. The usual causes are a line break, delimiter or backslash in a value, a skipped header ' +
          'line, a timestamp finer than a millisecond in Avro, and an empty value in RCFile. Change the values, or use ORC.',
      },
    );
  });
}

function trialDefinition({ table, layout, folder }: Staging): string {
  const { serde, inputFormat, outputFormat } = table.storage;
  const serdeProperties = Object.entries(table.storage.serdeProperties);
  const properties = Object.entries(layout.file.properties).filter(([key]) => !NOT_FOR_TRIALS.test(key));
  return [
    `${columnList(layout.file.columns)} ROW FORMAT SERDE ${quoteText(serde)}`,
    serdeProperties.length > 0 ? `WITH SERDEPROPERTIES ${quoteProperties(serdeProperties)}` : '',
    `STORED AS INPUTFORMAT ${quoteText(inputFormat)} OUTPUTFORMAT ${quoteText(outputFormat)}`,
    `LOCATION ${quoteText(childOf(folder, 'trial'))}`,
    properties.length > 0 ? `TBLPROPERTIES ${quoteProperties(properties)}` : '',
  ].join(' ');
}

interface Checksums {
  readonly rows: bigint;
  /** For each column, of its values' hashes. */
  readonly sums: readonly bigint[];
  /** For each column, of its values that are not NULL. */
  readonly counts: readonly bigint[];
}

async function checksums({ clients, request }: Staging, from: string, names: readonly string[]): Promise<Checksums> {
  const totals = [
    ...names.map((name) => `sum(hash(${name}))`),
    ...names.map((name) => `sum(if(${name} IS NULL, 0, 1))`),
  ];
  const server = await clients.server();
  const result = await server.execute(`SELECT count(*), ${totals.join(', ')} FROM ${from}`, { signal: request.signal });
  const values: bigint[] = [];
  for await (const page of result.pages()) values.push(...page.columns.map(([value]) => BigInt(String(value ?? 0))));
  return { rows: values[0], sums: values.slice(1, 1 + names.length), counts: values.slice(1 + names.length) };
}
