import type { TimestampColumn } from '../columns/column.ts';
import type { FormatConfig } from '../config/format.ts';
import type { Field } from '../schema/types.ts';
import type { TopicSample } from './sample.ts';
import { tryColumns } from './trial.ts';

/** The likeliest first. A number is taken for a time only with such a name. */
const NAMES = [
  /^(?:event_?(?:time|ts|timestamp|date)|occurred_?at)$/,
  /^(?:ts|timestamp|time|datetime|date_time|ts_ms)$/,
  /^(?:created|creation|sent|logged)(?:_?(?:at|on|time|ts))?$/,
  /(?:_at|_ts|time|timestamp)$/,
];
const NO_EVENT = /birth|born|expir|due|deadline|valid|schedul/;
const MOST_TRIED = 8;
const LEAST_SHARE = 0.9;
const YEAR_2000 = 946_684_800;

/** The path of the field that most likely says when each record happened, if nearly all records have one. */
export async function findEventTime(
  fields: readonly Field[],
  format: FormatConfig,
  sample: TopicSample,
): Promise<string[] | undefined> {
  const { records } = sample;
  const ranked = candidates(fields, []).sort((a, b) => a.path.length - b.path.length || a.rank - b.rank);
  for (const { path, isTyped } of ranked.slice(0, MOST_TRIED)) {
    if (records.length === 0) {
      if (isTyped) return path;
      continue;
    }
    const column: Field = { name: path[0], type: { kind: 'timestamp' } };
    const { rows } = await tryColumns([column], { [column.name]: { from: path.join('.') } }, format, sample);
    const times = (rows.children[0] as TimestampColumn).seconds.subarray(0, rows.length);
    if (times.filter((seconds) => seconds >= YEAR_2000).length >= records.length * LEAST_SHARE) return path;
  }
  return undefined;
}

function candidates(
  fields: readonly Field[],
  outer: readonly string[],
): { path: string[]; rank: number; isTyped: boolean }[] {
  return fields.flatMap(({ name, type }) => {
    const path = [...outer, name];
    if (type.kind === 'struct') return outer.length === 0 ? candidates(type.fields, path) : [];
    const plain = name.toLowerCase().replace(/^\W+/, '').replace(/\W+/g, '_');
    const rank = NAMES.findIndex((pattern) => pattern.test(plain));
    const isTyped = type.kind === 'timestamp';
    const mayBeTime = isTyped || (rank >= 0 && ['bigint', 'int', 'double', 'string'].includes(type.kind));
    if (!mayBeTime || NO_EVENT.test(plain) || name.startsWith('$')) return [];
    return { path, rank: rank < 0 ? NAMES.length : rank, isTyped };
  });
}
