import { asBuffer } from '../../../bytes.ts';
import type { Column } from '../../../columns/column.ts';
import { valueText } from '../../../columns/value-text.ts';
import type { Rejection } from '../../record.ts';
import { parsePath } from '../paths.ts';
import { reject } from '../rejections.ts';
import { entriesOf, Logical, memberOf, type TypedValue, textOf } from '../values/typed.ts';

// What Debezium puts where the database sent no value: a placeholder in an update, and a filler in a delete.

/** On the delete and the tombstone of a changed key, and on its insert. */
export const NEW_KEY_HEADER = '__debezium.newkey';
export const OLD_KEY_HEADER = '__debezium.oldkey';

const PLACEHOLDER = Buffer.from('__debezium_unavailable_value');
/** As text, as bytes in JSON, and as the UUID made from those. */
const SCALAR_TEXTS = [PLACEHOLDER.toString(), PLACEHOLDER.toString('base64'), 'b68a35a7-17ad-35b3-af2a-ae46edb4545a'];
/** With those of an hstore and of arrays, as a STRING column has them. */
const PLACEHOLDER_TEXTS = new Set([
  ...SCALAR_TEXTS,
  `{"${PLACEHOLDER}":"${PLACEHOLDER}"}`,
  ...SCALAR_TEXTS.map((text) => `["${text}"]`),
  `[${PLACEHOLDER.join()}]`,
]);
const LONGEST_TEXT = Math.max(...[...PLACEHOLDER_TEXTS].map(({ length }) => length));
const TEXTS_BY_LENGTH = Array.from({ length: LONGEST_TEXT + 1 }, (_, length) =>
  [...PLACEHOLDER_TEXTS].filter((text) => text.length === length),
);

const FILLER_TEXT = /^(|null|false|[0.:-]+Z?|\{\}|\[\]|AA==|(1970-01-01|1969-12-31).*)$/s;
/** Their logs have the whole of a deleted row. */
const WHOLE_ROW_CONNECTORS = new Set(['mysql', 'mariadb', 'sqlserver']);

export function isUnavailable(value: TypedValue): boolean {
  if (typeof value === 'string') return value.length <= LONGEST_TEXT && PLACEHOLDER_TEXTS.has(value);
  if (value instanceof Logical) return isUnavailable(value.sent);
  if (value instanceof Uint8Array) return PLACEHOLDER.equals(asBuffer(value));
  const parts: TypedValue[] = [];
  for (const [, part] of entriesOf(value) ?? []) if (parts.push(part) > PLACEHOLDER.length) return false;
  if (parts.length === 1) return isUnavailable(parts[0]);
  // An array of numbers gets the placeholder's bytes, in the type of its elements.
  return parts.length === PLACEHOLDER.length && parts.every((part, at) => isByte(part, PLACEHOLDER[at]));
}

function isByte(value: TypedValue, byte: number): boolean {
  return (value instanceof Logical && isByte(value.sent, byte)) || Number(textOf(value)) === byte;
}

/** As `isUnavailable`, for a value that is in its column already. */
export function isUnavailableAt(column: Column, row: number): boolean {
  if (column.layout !== 'bytes' && column.layout !== 'list' && column.layout !== 'map') return false;
  const start = column.offsets[row];
  const length = column.offsets[row + 1] - start;
  if (column.layout === 'bytes') {
    if (length > LONGEST_TEXT) return false;
    for (const text of TEXTS_BY_LENGTH[length])
      if (column.data[start] === text.charCodeAt(0) && column.textAt(row) === text) return true;
    return false;
  }
  const parts = column.layout === 'list' ? column.elements : column.values;
  if (length === 1) return isUnavailableAt(parts, start);
  return length === PLACEHOLDER.length && PLACEHOLDER.every((byte, at) => numberAt(parts, start + at) === byte);
}

/** A DATE gives its count of days. */
function numberAt(column: Column, row: number): number | undefined {
  if (column.layout === 'int' || column.layout === 'double') return column.values[row];
  return column.layout === 'long' ? Number(valueText(column, row)) : undefined;
}

/** Whether a placeholder is anywhere within. */
export function holdsPlaceholder(value: TypedValue): boolean {
  if (isUnavailable(value)) return true;
  if (typeof value === 'string') return value.toLowerCase().includes(PLACEHOLDER.toString());
  return [...(entriesOf(value) ?? [])].some(([, part]) => holdsPlaceholder(part));
}

/** The names of the fields that are placeholders, in lower case. */
export function unavailableIn(row: TypedValue | undefined): string[] {
  const names: string[] = [];
  for (const [name, value] of entriesOf(row) ?? []) if (isUnavailable(value)) names.push(textOf(name).toLowerCase());
  return names;
}

/** In lower case, the names that the row's field may have which a path in the settings reads. */
export function fieldsAt(path: string): string[] {
  const own = path.toLowerCase().replace(/^\$envelope\.after\./, '');
  return own.startsWith('$') ? [] : [parsePath(own)[0], own];
}

/** From the envelope, or from what `add.fields` has put into an unwrapped row. */
export function sourceField(envelope: TypedValue | undefined, name: string): TypedValue | undefined {
  return (
    memberOf(envelope, `__${name}`) ??
    memberOf(envelope, `__source_${name}`) ??
    memberOf(memberOf(envelope, 'source'), name)
  );
}

export function valueNeeded(place: string, purpose: string): Rejection {
  return reject(
    'VALUE_UNAVAILABLE',
    `${place}: the database did not send an unchanged value, which is needed ${purpose}. Give the source table REPLICA IDENTITY FULL.`,
  );
}

/**
 * Where a database gives only the key of a deleted row, Debezium makes up the rest: NULL, or for a NOT NULL column its
 * default, zero or 1970. These are the fields beside the key that look so, in lower case.
 */
export function fillersIn(row: TypedValue, envelope: TypedValue | undefined, key: readonly string[] = []): string[] {
  if (WHOLE_ROW_CONNECTORS.has(textOf(sourceField(envelope, 'connector') ?? null))) return [];
  return [...(entriesOf(row) ?? [])].flatMap(([name, value]) =>
    !key.includes(textOf(name)) && FILLER_TEXT.test(textOf(value)) ? textOf(name).toLowerCase() : [],
  );
}
