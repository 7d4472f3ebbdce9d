import type { TimestampColumn } from '../columns/column.ts';
import type { ColumnMapping } from '../config/mapping.ts';
import type { CopiedRecord } from '../formats/record.ts';
import type { HiveType } from '../schema/types.ts';
import { type FieldColumn, textsOf, tryProposed } from './proposed-column.ts';
import { plainName, timeSettingsFor } from './time-settings.ts';
import type { Reading } from './trial.ts';

/** The likeliest first. A number is taken for a time only with such a name. */
const NAMES = [
  /^(?:event_?(?:time|ts|timestamp|date|day)|occurred_?at)$/,
  /^(?:ts|time_?stamp|time|date_?time|ts_ms)$/,
  /^(?:created|creation|sent|logged)(?:_?(?:at|on|time|ts))?$/,
  /(?:_at|_ts|time|timestamp)$/,
];
const NO_EVENT = /birth|born|expir|due|deadline|valid|schedul/;
const MOST_TRIED = 8;
const LEAST_SHARE = 0.9;
const YEAR_2000 = 946_684_800_000;

export interface EventTime {
  /** Absent for a time within a STRUCT. */
  readonly column?: FieldColumn | undefined;
  /** With its `from`. */
  readonly settings: ColumnMapping;
  /** The most milliseconds that a row was behind an earlier one of its Kafka partition. */
  readonly disorder: number;
}

interface Candidate extends Omit<EventTime, 'disorder'> {
  readonly name: string;
  readonly type: HiveType;
  /** The lowest is tried first. */
  readonly rank: number;
}

/** The field that most likely says when each record happened, if nearly all have one and none has something else. */
export async function findEventTime(
  reading: Reading,
  columns: readonly FieldColumn[],
  takesCounts: boolean,
): Promise<EventTime | undefined> {
  const ranked = columns.flatMap(candidatesIn).sort((a, b) => a.rank - b.rank);
  for (const candidate of ranked.slice(0, MOST_TRIED)) {
    const isTyped = candidate.type.kind === 'timestamp' || candidate.type.kind === 'date';
    if (!isTyped && (!takesCounts || reading.records.length === 0)) continue;
    const [texts] = isTyped ? [[]] : await textsOf(reading, [candidate]);
    const settings = { ...candidate.settings, ...timeSettingsFor(texts) };
    const disorder = await disorderOfTime(reading, candidate.name, settings);
    if (disorder !== undefined) return { column: candidate.column, settings, disorder };
  }
  return undefined;
}

/** Undefined unless a TIMESTAMP column with these settings rejects nothing, and nearly all rows give it a likely time. */
export async function disorderOfTime(
  reading: Reading,
  name: string,
  settings: ColumnMapping,
): Promise<number | undefined> {
  const { rows, origins, rejects } = await tryProposed(reading, [{ name, type: { kind: 'timestamp' }, settings }]);
  const { seconds, nanos, present } = rows.children[0] as TimestampColumn;
  const timed = origins
    .map((record, row) => ({ ...record, timestamp: present[row] ? seconds[row] * 1000 + nanos[row] / 1e6 : -1 }))
    .filter(({ timestamp }) => timestamp >= YEAR_2000);
  return rejects.length === 0 && timed.length >= rows.length * LEAST_SHARE ? disorderOf(timed) : undefined;
}

/** The most milliseconds that a record's timestamp is behind an earlier one of its partition, wrong clocks aside. */
export function disorderOf(records: readonly CopiedRecord[]): number {
  const latest = new Map<string, number>();
  const now = Date.now();
  let most = 0;
  for (const { topic, partition, timestamp } of records) {
    if (timestamp < YEAR_2000 || timestamp > now) continue;
    const key = `${topic} ${partition}`;
    const reached = Math.max(latest.get(key) ?? timestamp, timestamp);
    latest.set(key, reached);
    most = Math.max(most, reached - timestamp);
  }
  return most;
}

/** A column's own time comes before one within a STRUCT, and a day comes last. */
function candidatesIn(column: FieldColumn): Candidate[] {
  const { name, field, type, settings } = column;
  // A plain `from` would misread such a name, or also find its twin in another letter case.
  const isSpelled = settings.from !== undefined && /^[\w ]*$|^\$|[.[]/.test(field);
  const from = (...inner: string[]): ColumnMapping['from'] =>
    isSpelled ? [field, ...inner] : [field, ...inner].join('.');
  if (type.kind !== 'struct') {
    return rankOf(field, type).map((rank) => ({ name, type, rank, column, settings: { ...settings, from: from() } }));
  }
  return type.fields.flatMap((member) =>
    rankOf(member.name, member.type).map((rank) => ({
      name,
      type: member.type,
      rank: rank + NAMES.length + 1,
      settings: { ...settings, from: from(member.name) },
    })),
  );
}

/** None for a field that is no event's time. */
function rankOf(name: string, { kind }: HiveType): number[] {
  const plain = plainName(name);
  const rank = NAMES.findIndex((pattern) => pattern.test(plain));
  if (NO_EVENT.test(plain) || name.startsWith('$')) return [];
  if (rank < 0) return kind === 'timestamp' ? [NAMES.length] : [];
  if (kind === 'date') return [rank + 2 * (NAMES.length + 1)];
  return ['timestamp', 'bigint', 'int', 'double', 'decimal', 'string'].includes(kind) ? [rank] : [];
}
