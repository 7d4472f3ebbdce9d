import type { ColumnMapping } from '../config/mapping.ts';
import type { Envelope } from '../config/steps.ts';
import { likelyUnit } from '../formats/records/values/time-reader.ts';
import { mayBeUnscaled } from '../formats/records/values/unscaled.ts';
import { disorderOfTime, type EventTime } from './event-time.ts';
import { type FieldColumn, type ProposedColumn, textsOf } from './proposed-column.ts';
import { plainName } from './time-settings.ts';
import type { Reading } from './trial.ts';

/** Where each envelope has the time of a change, the nearest to the source first. */
const CHANGE_TIMES: Readonly<Record<Exclude<Envelope, 'connect'>, readonly ColumnMapping[]>> = {
  debezium: [
    { from: '$envelope.source.ts_ms' },
    { from: '$envelope.__source_ts_ms', epochUnit: 'millis' },
    { from: '$envelope.__ts_ms', epochUnit: 'millis' },
  ],
  maxwell: [{ from: '$envelope.ts' }],
  canal: [{ from: '$envelope.es' }, { from: '$envelope.ts' }],
};
const KAFKA_TIME: ColumnMapping = { from: '$timestamp' };
const TIME_NAME = /(?:^|_)(?:date|day|dt|time|timestamp|ts|at|on|created|updated|modified)(?:_|$)/;

export interface ChangeLog {
  readonly columns: readonly ProposedColumn[];
  readonly time: EventTime | undefined;
  readonly notes: readonly string[];
}

/** What a log of changes needs beside the rows: what happened, when, and in which order. `claim` gives a free name. */
export async function changeLog(
  reading: Reading,
  envelope: Exclude<Envelope, 'connect'>,
  claim: (name: string) => string,
): Promise<ChangeLog> {
  const column = (
    name: string,
    kind: 'string' | 'int' | 'bigint' | 'timestamp',
    settings: ColumnMapping,
  ): FieldColumn => ({
    name: claim(name),
    field: name,
    type: { kind },
    settings,
  });
  let time: EventTime | undefined;
  for (const settings of [...CHANGE_TIMES[envelope], KAFKA_TIME]) {
    const disorder = await disorderOfTime(reading, 'time', settings);
    if (disorder === undefined) continue;
    time = { column: column('change_time', 'timestamp', settings), settings, disorder };
    break;
  }
  const table = column('change_table', 'string', { from: '$table' });
  const tables = [...new Set((await textsOf(reading, [table]))[0])];
  // Maxwell and Canal send every table to one topic unless told otherwise.
  const namesTable = tables.length > 1 || envelope !== 'debezium';
  const columns = [
    column('change_op', 'string', { from: '$op' }),
    ...(namesTable ? [table] : []),
    ...(time?.column ? [time.column] : []),
    column('kafka_partition', 'int', { from: '$partition' }),
    column('kafka_offset', 'bigint', { from: '$offset' }),
  ];
  const several = `The changes are of ${tables.length} tables, whose fields are merged. For one of them, set \`where: { $table: ${tables[0]} }\`.`;
  return { columns, time, notes: tables.length > 1 ? [several] : [] };
}

/** Without a schema, decimals and times stay as they were sent. These say what to set for each that may be one. */
export async function encodingNotes(reading: Reading, columns: readonly FieldColumn[]): Promise<string[]> {
  const scalars = columns.filter(
    ({ type, field }) => ['string', 'int', 'bigint'].includes(type.kind) && !field.startsWith('__'),
  );
  const texts = await textsOf(reading, scalars);
  const note = (
    kind: 'text' | 'number',
    test: (values: string[], field: string) => boolean,
    text: string,
  ): string[] => {
    const found = scalars.filter(
      ({ type, field }, at) =>
        (type.kind === 'string' ? 'text' : 'number') === kind && texts[at].length > 0 && test(texts[at], field),
    );
    return found.length > 0 ? [`- ${found.map(({ name }) => name).join(', ')}: ${text}`] : [];
  };
  return [
    'No schema says which fields are decimals, dates or times, so each is kept as it was sent. Before the first run, ' +
      'give those their types and a setting under `columns` (`base64Scale`, `epochUnit`)' +
      (reading.format.type === 'json' ? ', or turn on schemas.enable.' : '.'),
    ...note(
      'text',
      (values) => values.every(mayBeUnscaled),
      'base64, of bytes or of a decimal. For NUMERIC(12,2), write decimal(12,2) and set `base64Scale: 2`.',
    ),
    ...note(
      'text',
      (values) => values.every((value) => /^-?\d+(?:\.\d+)?$/.test(value)),
      'digits. With decimal.handling.mode=string, write a decimal type and set `decimalsAsText: true` on the pipeline.',
    ),
    ...note(
      'number',
      (values, field) => TIME_NAME.test(plainName(field)) || values.some((value) => likelyUnit(Number(value))),
      'perhaps counts since 1970. Write date and set `epochUnit: days`, or timestamp and `epochUnit: micros` ' +
        '(millis for a source column with three decimals or fewer).',
    ),
  ];
}
