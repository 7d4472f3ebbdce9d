import type { FormatConfig } from '../config/format.ts';
import type { ColumnMapping } from '../config/mapping.ts';
import { HivestreamError } from '../errors.ts';
import type { RejectedRecord } from '../formats/record.ts';
import type { DecodeSteps } from '../formats/records/decoder.ts';
import { snakeName } from '../formats/records/loose-names.ts';
import type { Field } from '../schema/types.ts';
import { changeLog, encodingNotes } from './changes.ts';
import { inLowerCase, isColumnName } from './columns.ts';
import { disorderOf, type EventTime, findEventTime } from './event-time.ts';
import { fitted, ZERO_DATES } from './fit.ts';
import { type FieldColumn, mappingOf, type ProposedColumn, tryProposed } from './proposed-column.ts';
import { fieldsBesides, recordFields, whyNoFields } from './record-fields.ts';
import type { TopicSample } from './sample.ts';
import { withDayNumbers } from './time-settings.ts';
import { type Reading, tryColumns } from './trial.ts';

/** A table for a topic, and the mapping that fills it. */
export interface Proposal {
  readonly columns: readonly Field[];
  readonly partitionColumns: readonly Field[];
  readonly mapping: Readonly<Record<string, ColumnMapping>>;
  /** The column with event time, for the watermark. */
  readonly eventTimeColumn?: string | undefined;
  /** The most milliseconds that the watermark's time went back within a Kafka partition. */
  readonly disorder: number;
  /** Of the sampled records. */
  readonly rejections: readonly RejectedRecord[];
  /** What the reader should check or decide. */
  readonly notes: readonly string[];
}

const DAY_COLUMN = 'dt';

/**
 * With `lacksSchema` the values are Kafka Connect's, and no number is taken for a time.
 * With `steps.changes` the table holds the latest rows: it has no columns of a log, and no day partition.
 */
export async function proposeTable(
  format: FormatConfig,
  sample: TopicSample,
  steps: DecodeSteps = {},
  lacksSchema: boolean = false,
): Promise<Proposal> {
  const whole = { ...sample, format, steps };
  const { fields, unread, spellings } = await recordFields({ ...whole, nullIf: ZERO_DATES });
  if (fields.length === 0) {
    const problem = `The topic ${sample.topics.join(', ')} ${whyNoFields(whole, unread)}`;
    throw new HivestreamError('SAMPLE_EMPTY', problem, { fix: 'Run this again once it has some.' });
  }
  const unreadable = new Set(unread.map(({ value }) => value));
  const reading = { ...whole, records: sample.records.filter(({ value }) => !unreadable.has(value)) };
  const claim = nameClaimer(fields);
  const envelope = steps.envelope === 'connect' ? undefined : steps.envelope;
  // A database's columns have the types that it gave them.
  const takesCounts = !envelope && !lacksSchema;

  const named = await fieldColumns(reading, fields, spellings, claim);
  const own = await fitted(reading, takesCounts ? await withDayNumbers(reading, named) : named);
  const log = envelope && !steps.changes ? await changeLog(reading, envelope, claim) : undefined;
  const time = log || steps.changes ? log?.time : await findEventTime(reading, own, takesCounts);
  const timeColumn = time?.column?.type.kind === 'date' ? undefined : time?.column;
  const all = [...own, ...(log?.columns ?? [])].map((column): ProposedColumn => {
    if (column !== timeColumn) return column;
    return { ...column, type: { kind: 'timestamp' }, settings: { ...time?.settings, from: column.settings.from } };
  });
  const day = dayColumn(log || steps.changes ? [] : all, time, claim);
  const columns = all.filter(({ name }) => name !== day?.name);
  const proposed = day ? [...columns, day] : columns;
  const { rejects, findings } = await tryProposed(whole, proposed);
  const plain = ({ name, type }: Field): Field => inLowerCase({ name, type });
  return {
    columns: columns.map(plain),
    partitionColumns: day ? [plain(day)] : [],
    mapping: mappingOf(proposed),
    eventTimeColumn: timeColumn?.name,
    disorder: time && timeColumn ? time.disorder : disorderOf(sample.records),
    rejections: rejects,
    notes: [
      ...(log?.notes ?? []),
      ...(lacksSchema ? await encodingNotes(reading, own) : []),
      ...own.flatMap(notesOn),
      ...findings.notices.map(({ message }) => message),
    ],
  };
}

/** Gives each wanted name, or one like it that no field has and that it has not given before. */
export function nameClaimer(fields: readonly Field[]): (wanted: string) => string {
  const names = new Set(fields.map(({ name }) => name.toLowerCase()));
  return (wanted) => {
    let name = wanted;
    for (let count = 2; names.has(name); count++) name = `${wanted}_${count}`;
    names.add(name);
    return name;
  };
}

async function fieldColumns(
  reading: Reading,
  fields: readonly Field[],
  spellings: readonly Field[],
  claim: (name: string) => string,
): Promise<FieldColumn[]> {
  const renamed = ({ name, type }: Field): FieldColumn => {
    const tidied = snakeName(name).slice(0, 100);
    return { name: claim(isColumnName(tidied) ? tidied : 'field'), field: name, type, settings: { from: [name] } };
  };
  const columns: FieldColumn[] = [];
  for (const field of fields) {
    const { name, type } = field;
    // A configuration cannot have the key `__proto__`.
    const keepsName = isColumnName(name) && name.toLowerCase() !== '__proto__';
    const column = keepsName ? { name: name.toLowerCase(), field: name, type, settings: {} } : renamed(field);
    const twin = spellings.find((other) => other.name.toLowerCase() === name.toLowerCase());
    if (twin && (await comesTwice(reading, name))) {
      const alone = (await fieldsBesides([twin], reading)).fields.find((other) => other.name === name);
      columns.push({ ...column, type: alone?.type ?? type, settings: { from: [name] } }, renamed(twin));
    } else {
      columns.push(column);
    }
  }
  return columns;
}

/** Whether one record has it in two letter cases, as `e` and `E`. Those are two fields. */
async function comesTwice(reading: Reading, name: string): Promise<boolean> {
  const { rejects } = await tryColumns(reading, [{ name, type: { kind: 'string' } }]);
  return rejects.some(({ code }) => code === 'DUPLICATE_KEY');
}

/** The records' own `dt`, or else the day of their time. */
function dayColumn(
  columns: readonly ProposedColumn[],
  time: EventTime | undefined,
  claim: (name: string) => string,
): ProposedColumn | undefined {
  const own = columns.find(({ name, type }) => name === DAY_COLUMN && type.kind === 'date');
  if (own && columns.length > 1) return { ...own, type: { kind: 'string' } };
  return (
    time && { name: claim(DAY_COLUMN), type: { kind: 'string' }, settings: { ...time.settings, format: 'yyyy-MM-dd' } }
  );
}

function notesOn({ name, type, settings: { nullIf, epochUnit }, widenedFor }: FieldColumn): string[] {
  return [
    widenedFor && `${name} is ${type.kind}, since a closer type would reject a record. ${widenedFor}`,
    nullIf && `${name}: no date or time can hold ${nullIf.join(' or ')}, so \`nullIf\` stores NULL in its place.`,
    epochUnit === 'days' && `${name}: its numbers are taken for days since 1970. Check that they are.`,
  ].filter((note) => typeof note === 'string');
}
