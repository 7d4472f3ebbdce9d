import { createHash } from 'node:crypto';
import type { ServerFacts } from '../../clients/metastore/metastore.ts';
import { childOf } from '../../clients/storage/storage.ts';
import { HivestreamError } from '../../errors.ts';
import type { Table } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { assertVisible, pathBelow } from '../hidden-paths.ts';
import { isInsertOnly } from '../properties.ts';

/** Folders in which Hive would not read rows, or would delete them. */

const NOT_ASCII = /\P{ASCII}+/gu;
/** Escaping makes a name up to three times as long, and a folder's name may have 255 bytes. */
const LONGEST_ESCAPED_NAME = 200;

export const OUT_OF_REACH: string =
  "Hive's own UPDATE, DELETE, MERGE and dynamic INSERT silently miss such a partition, unless they run with " +
  'hive.acid.direct.insert.enabled=false.';

export function isAscii(text: string): boolean {
  return text.search(NOT_ASCII) < 0;
}

/** Hive 4's default compactor garbles a path that is not ASCII, finds no rows there, and stores that. */
export function needsAsciiPaths(table: Table, facts: ServerFacts): boolean {
  return facts.needsAsciiPaths && !isInsertOnly(table);
}

/** Where a partition lives whose name is not ASCII. No partition has this as its default location. */
export function asciiLocation(table: Table, partitionName: string): string {
  const folders = partitionName.split('/').map((folder) => {
    const escaped = folder.replace(NOT_ASCII, encodeURIComponent);
    if (escaped.length <= LONGEST_ESCAPED_NAME || escaped === folder) return escaped;
    const digest = createHash('sha256').update(folder).digest('hex').slice(0, 32);
    return `${escaped.slice(0, 150).replace(/%.?$/, '')}%C0${digest}`;
  });
  return childOf(table.storage.location, folders.join('/'));
}

/** `subject` is such as `The table db.events`, and `alter` such as `ALTER TABLE`. */
export function nonAsciiPath(subject: string, location: string, alter: string, safeLocation?: string): HivestreamError {
  return new HivestreamError(
    'NON_ASCII_PATH',
    `${subject} is at ${location}, and Hive 4's compactor deletes all rows under a path that is not ASCII.`,
    {
      fix:
        `While nothing writes or compacts it, move the folder to ${safeLocation ?? 'an ASCII path'}, and name that ` +
        `with ${alter} SET LOCATION. If Hive has hive.compactor.crud.query.based=true, set \`hive.allowNonAsciiPaths\`.`,
    },
  );
}

export function assertSafeLocation(table: Table, facts: ServerFacts): void {
  const name = qualifiedName(table.name);
  const { location } = table.storage;
  const partitionColumns = table.partitionColumns.map((column) => column.name);
  assertVisible(`The table ${name}`, pathBelow(location, partitionColumns), facts);
  if (needsAsciiPaths(table, facts) && !isAscii(location))
    throw nonAsciiPath(`The table ${name}`, location, 'ALTER TABLE');
}
