import { userInfo } from 'node:os';
import { type Column, createColumn, gatherColumn } from '../../../columns/column.ts';
import { configError } from '../../../errors.ts';
import type { Rejection } from '../../record.ts';
import type { Zone } from '../../zone.ts';
import { reject, shownText } from '../rejections.ts';
import type { TypedValue } from '../values/typed.ts';
import { writeValue } from '../values/write-value.ts';
import { ValueWriter } from '../values/writer.ts';
import { writeMillis } from './sources.ts';

/** Appends a value that does not come from the record. */
export type Filler = () => Rejection | undefined;

const FIRST_ROW = Uint32Array.of(0);

const CAST = /^cast\s*\((.*)\s+as\s+[a-z ]+(?:\([\d\s,]+\))?\s*\)$/is;
const QUOTED = /^(?:(?:date|timestamp(?:localtz)?)\s*)?(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)")$/is;
const NUMBER = /^([+-]?)\s*([\d.]+(?:e[+-]?\d+)?)(?:BD|[YSLDF])?$/i;
const FUNCTION = /^(current_date|current_timestamp|current_user)(?:\s*\(\s*\))?$/i;
const ESCAPES: Readonly<Partial<Record<string, string>>> = {
  0: '\0',
  b: '\b',
  n: '\n',
  r: '\r',
  t: '\t',
  Z: '\x1a',
  '%': '\\%',
  _: '\\_',
};

/** Converts the value once, and then copies it. */
function copier(column: Column, zone: Zone, value: TypedValue): Filler | Rejection {
  const single = createColumn(column.type);
  return writeValue(new ValueWriter(single, { zone }), value) ?? (() => void gatherColumn(column, single, FIRST_ROW));
}

function hasRoundedInteger(value: unknown): boolean {
  if (typeof value === 'number') return Number.isInteger(value) && !Number.isSafeInteger(value);
  return typeof value === 'object' && value !== null && Object.values(value).some(hasRoundedInteger);
}

/** A `value` or a `default` from the settings. */
export function constantFiller(column: Column, zone: Zone, setting: string, value: unknown): Filler {
  if (column.layout !== 'double' && hasRoundedInteger(value)) {
    throw configError(`The \`${setting}\` has a number too long to be read exactly.`, 'Put it in quotes.');
  }
  const filler = copier(column, zone, value as TypedValue);
  if (typeof filler !== 'function') throw configError(`The \`${setting}\` does not fit: ${filler.message}`);
  return filler;
}

/** What Hive makes of the text between a literal's quotes. */
export function unescapeLiteral(literal: string): string {
  return literal.replace(/\\(?:u([\da-fA-F]{4})|([01][0-7]{2})|(.))/gs, (_, hex, octal, letter) => {
    if (letter !== undefined) return ESCAPES[letter] ?? letter;
    return String.fromCharCode(hex === undefined ? Number.parseInt(octal, 8) : Number.parseInt(hex, 16));
  });
}

function literalOf(sql: string): TypedValue | undefined {
  const quoted = QUOTED.exec(sql);
  if (quoted) return unescapeLiteral(quoted[1] ?? quoted[2]);
  const number = NUMBER.exec(sql);
  if (number) return number[1] + number[2];
  return /^(true|false|null)$/i.test(sql) ? JSON.parse(sql.toLowerCase()) : undefined;
}

function userName(): string | undefined {
  try {
    return userInfo().username;
  } catch {
    // A container's user may have no name.
    return undefined;
  }
}

/** A DEFAULT constraint. One that only Hive can work out rejects the records that would need it. */
export function constraintFiller(column: Column, zone: Zone, defaultSql: string): Filler {
  const sql = (CAST.exec(defaultSql.trim())?.[1] ?? defaultSql).trim();
  const called = FUNCTION.exec(sql)?.[1].toLowerCase();
  if (called === 'current_date' || called === 'current_timestamp') {
    const writer = new ValueWriter(column, { zone, dropsTimeOfDay: true, format: clockFormat(called, column) });
    return () => writeMillis(writer, Date.now());
  }
  const value = called === 'current_user' ? userName() : literalOf(sql);
  const filler = value === undefined ? undefined : copier(column, zone, value);
  if (typeof filler === 'function') return filler;
  const problem = `the field is missing, and only Hive can work out its DEFAULT, ${shownText(defaultSql)}.`;
  return () => reject('NULL_NOT_ALLOWED', `${problem} Set \`default\`.`);
}

function clockFormat(called: string, column: Column): string | undefined {
  if (called === 'current_date') return 'yyyy-MM-dd';
  return column.layout === 'bytes' ? 'yyyy-MM-dd HH:mm:ss.SSS' : undefined;
}
