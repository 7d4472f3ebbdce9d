import { configError } from '../../errors.ts';
import type { TableName } from '../../schema/table.ts';
import { parseTableName } from '../../schema/table-names.ts';
import { invalidSql, VARIABLE } from './tokens.ts';

export function quoteName(name: string): string {
  if (name === '' || VARIABLE.test(name)) {
    throw invalidSql(`${JSON.stringify(name)} cannot be a name in Hive.`, 'Give a name with no variable in it.');
  }
  return `\`${name.replaceAll('`', '``')}\``;
}

/** Hive substitutes variables before it undoes escapes, so an escaped dollar sign stays a dollar sign. */
export function quoteText(text: string): string {
  const escaped = text.replace(/['\\]|\$(?=\{)|\p{Cc}/gu, (character) =>
    character === "'" || character === '\\'
      ? `\\${character}`
      : `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  return `'${escaped}'`;
}

export function quoteTable(name: TableName): string {
  return `${quoteName(name.database)}.${quoteName(name.table)}`;
}

export function quoteProperties(properties: Iterable<readonly [string, string]>): string {
  return `(${Array.from(properties, ([key, value]) => `${quoteText(key)}=${quoteText(value)}`).join(', ')})`;
}

/** Reads `table` or `database.table`. Either part may be in backticks. */
export function readTableName(text: string, defaultDatabase: string): TableName {
  if (!/^(?:(`?)[^.`]+\1\.)?(`?)[^.`]+\2$/.test(text)) {
    throw configError(`${JSON.stringify(text)} is not a table's name.`, 'Write name or database.name.');
  }
  return parseTableName(text.replaceAll('`', ''), defaultDatabase);
}
