import type { ColumnMapping } from '../config/mapping.ts';
import { likelyUnit } from '../formats/records/values/time-reader.ts';
import { type FieldColumn, textsOf, tryProposed } from './proposed-column.ts';
import type { Reading } from './trial.ts';

const DAY = String.raw`(?:0[1-9]|1[0-2])(?:0[1-9]|[12]\d|3[01])`;
const HOUR = String.raw`20\d\d${DAY}(?:[01]\d|2[0-3])`;
const YEAR_MONTH_DAY = new RegExp(String.raw`^(?:19|20|99)\d\d${DAY}$`);
/** Digits that spell a time. The first would otherwise pass for seconds in the 2030s. */
const SPELLED: readonly (readonly [string, RegExp])[] = [
  ['yyyyMMddHH', new RegExp(`^${HOUR}$`)],
  ['yyyyMMddHHmm', new RegExp(String.raw`^${HOUR}[0-5]\d$`)],
];
const DAY_NAME = /^(?:day|dt|ds)$|(?:^|(?<!_to)_)date$|^date_|_dt$|^(?:epoch|event)_?(?:day|date)$|ed_on$/;
/** 2000 and 2060. A spreadsheet's count from 1900 has been beyond these since 1990. */
const DAY_COUNTS = { from: 10_957, to: 32_872 };

/** `Created At` and `createdAt` are `created_at`. */
export function plainName(name: string): string {
  const words = name.replace(/([a-z\d])([A-Z])/g, '$1_$2').toLowerCase();
  return words.replace(/^\W+/, '').replace(/\W+/g, '_');
}

/** How a column must be told to read these values as times. Counts in several units get no setting. */
export function timeSettingsFor(texts: readonly string[]): Pick<ColumnMapping, 'parse' | 'epochUnit'> {
  const spelled = SPELLED.find(([, pattern]) => texts.length > 0 && texts.every((text) => pattern.test(text)));
  if (spelled) return { parse: spelled[0] };
  const [epochUnit, other] = new Set(texts.flatMap((text) => likelyUnit(Number(text)) ?? []));
  return epochUnit && !other ? { epochUnit } : {};
}

/** Makes a DATE of each column that is named like one, and whose values all count days or spell one as yyyyMMdd. */
export async function withDayNumbers(reading: Reading, columns: readonly FieldColumn[]): Promise<FieldColumn[]> {
  const named = columns.filter(
    ({ field, type }) => ['int', 'bigint', 'string'].includes(type.kind) && DAY_NAME.test(plainName(field)),
  );
  const days = new Map<FieldColumn, FieldColumn>();
  for (const [index, texts] of (await textsOf(reading, named)).entries()) {
    const [column, settings] = [named[index], daySettingsFor(texts)];
    const day: FieldColumn = { ...column, type: { kind: 'date' }, settings: { ...column.settings, ...settings } };
    if (settings && (await tryProposed(reading, [day])).rejects.length === 0) days.set(column, day);
  }
  return columns.map((column) => days.get(column) ?? column);
}

function daySettingsFor(texts: readonly string[]): ColumnMapping | undefined {
  if (texts.length === 0) return undefined;
  if (texts.every((text) => YEAR_MONTH_DAY.test(text))) return { parse: 'yyyyMMdd' };
  const isCount = (text: string): boolean => /^\d+$/.test(text) && +text >= DAY_COUNTS.from && +text < DAY_COUNTS.to;
  return texts.every(isCount) ? { epochUnit: 'days' } : undefined;
}
