import type { ServerFacts } from '../clients/metastore/metastore.ts';
import { HivestreamError } from '../errors.ts';
import type { TableName } from '../schema/table.ts';
import { qualifiedName } from '../schema/table-names.ts';

/** Hive 4 skips a file if any folder on its path is hidden. Hive 3.1 looks only below the location. */
export function assertVisible(subject: string, location: string, facts: ServerFacts): void {
  const hidden = location
    .replace(/^[a-z][\w+.-]*:(\/\/[^/]*)?/i, '')
    .split('/')
    .find((folder) => /^[_.]/.test(folder));
  if (hidden === undefined || facts.majorVersion < 4) return;
  throw new HivestreamError(
    'PATH_HIDDEN',
    `${subject} would have its rows under a folder named ${hidden}, and Hive 4 reads nothing whose name starts with _ or a dot.`,
    { fix: 'Use a table whose name, location and partition columns start with something else.' },
  );
}

/** For a table that may not exist yet, and would get the default location. */
export function assertNamesVisible(name: TableName, partitionColumns: readonly string[], facts: ServerFacts): void {
  assertVisible(`The table ${qualifiedName(name)}`, pathBelow(`/${name.table}`, partitionColumns), facts);
}

export function pathBelow(location: string, partitionColumns: readonly string[]): string {
  return [location, ...partitionColumns.map((column) => `${column}=…`)].join('/');
}
