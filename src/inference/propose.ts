import type { FormatConfig } from '../config/format.ts';
import type { ColumnMapping } from '../config/mapping.ts';
import { HivestreamError } from '../errors.ts';
import type { Rejection } from '../formats/record.ts';
import { snakeName } from '../formats/records/loose-names.ts';
import type { Field } from '../schema/types.ts';
import { isColumnName, mappedColumns } from './columns.ts';
import { findEventTime } from './event-time.ts';
import { recordFields } from './record-fields.ts';
import type { TopicSample } from './sample.ts';
import { tryColumns } from './trial.ts';

/** A table for a topic, and the mapping that fills it. */
export interface Proposal {
  readonly columns: readonly Field[];
  readonly partitionColumns: readonly Field[];
  readonly mapping: Readonly<Record<string, ColumnMapping>>;
  /** The column with event time, for the watermark. */
  readonly eventTimeColumn?: string;
  /** Of the sampled records. */
  readonly rejections: readonly Rejection[];
}

const DAY_COLUMN = 'dt';

export async function proposeTable(format: FormatConfig, sample: TopicSample): Promise<Proposal> {
  const fields = await recordFields(format, async () => sample);
  if (fields.length === 0) {
    const problem = sample.records.length === 0 ? 'has no records' : `has no record that can be read as ${format.type}`;
    throw new HivestreamError('SAMPLE_EMPTY', `The topic ${sample.topics.join(', ')} ${problem}.`, {
      fix: 'Run this again once it has some.',
    });
  }
  const names = new Set(fields.map(({ name }) => name.toLowerCase()));
  const claim = (wanted: string): string => {
    let name = wanted;
    for (let count = 2; names.has(name); count++) name = `${wanted}_${count}`;
    names.add(name);
    return name;
  };

  const mapping: Record<string, ColumnMapping> = {};
  const columnOf = new Map(fields.map(({ name }) => [name, name.toLowerCase()]));
  for (const { name } of fields.filter((field) => !isColumnName(field.name))) {
    const tidied = snakeName(name).slice(0, 100);
    const column = claim(isColumnName(tidied) ? tidied : 'field');
    columnOf.set(name, column);
    mapping[column] = { from: [name] };
  }

  const eventTime = await findEventTime(fields, format, sample);
  const eventTimeColumn = eventTime?.length === 1 ? columnOf.get(eventTime[0]) : undefined;
  let day =
    fields.some(({ name, type }) => name.toLowerCase() === DAY_COLUMN && type.kind === 'date') && fields.length > 1
      ? DAY_COLUMN
      : undefined;
  if (day === undefined && eventTime) {
    day = claim(DAY_COLUMN);
    mapping[day] = { from: eventTime.join('.'), format: 'yyyy-MM-dd' };
  }
  const columns = mappedColumns(fields, mapping)
    .filter(({ name }) => name !== day)
    .map((column): Field => (column.name === eventTimeColumn ? { ...column, type: { kind: 'timestamp' } } : column));
  const partitionColumns: Field[] = day === undefined ? [] : [{ name: day, type: { kind: 'string' } }];
  const { rejections } = await tryColumns([...columns, ...partitionColumns], mapping, format, sample);
  return { columns, partitionColumns, mapping, eventTimeColumn, rejections };
}
