import { isUtf8 } from 'node:buffer';
import { readdir, realpath, stat } from 'node:fs/promises';
import { basename, dirname, join, normalize, sep } from 'node:path';
import { HivestreamError, messageOf } from '../../errors.ts';

/** What a path's `name=value` folders say, by name. Undefined is NULL. */
export type FolderValues = ReadonlyMap<string, string | undefined>;

const NAME_AND_VALUE = /^([^=]+)=(.*)$/s;
const NULL_VALUE = '__HIVE_DEFAULT_PARTITION__';
/** What Hadoop and Spark leave beside their output. */
const MARKER = /^(?:_SUCCESS|_temporary|_spark_metadata|_(?:common_)?metadata|_(?:started|committed)_\w+|\..+\.crc)$/;
/** The files of such a table include rows that were deleted, replaced or never committed. */
const TABLE_SIGNS: readonly (readonly [RegExp, string])[] = [
  [/^_delta_log$/, 'a Delta Lake table'],
  [/^\.hoodie$/, 'a Hudi table'],
  [/\.metadata\.json$/, 'an Iceberg table'],
  [/^(?:delete_)?delta_\d{7,}_\d{7,}/, 'a transactional Hive table'],
];

/** Whether a path is one that a shell's `*` picks up beside the data. */
export function isMarker(path: string): boolean {
  return MARKER.test(basename(path));
}

/** As for Hive and Spark. */
function isHidden(name: string): boolean {
  return name.startsWith('.') || (name.startsWith('_') && !name.includes('='));
}

/** The files in a folder and below it, in the order of their names. Links are followed, but not in a circle. */
export async function filesIn(folder: string, above: readonly string[] = []): Promise<string[]> {
  const unreadable = (error: unknown): never => {
    throw new HivestreamError('INPUT_UNREADABLE', `The folder ${folder} cannot be read: ${messageOf(error)}.`);
  };
  const place = await realpath(folder).catch(unreadable);
  if (above.includes(place)) return [];
  const names = (await readdir(folder).catch(unreadable)).sort();
  // Its own name counts too, since a shell's `*` names each folder of a table.
  const [, table] = TABLE_SIGNS.find(([sign]) => [basename(folder), ...names].some((name) => sign.test(name))) ?? [];
  if (table) {
    const problem = `The folder ${folder} belongs to ${table}, whose files may hold rows that the table does not.`;
    throw new HivestreamError('INPUT_UNSUPPORTED', problem, { fix: 'Export the table, and load that.' });
  }
  const files: string[][] = [];
  for (const name of names.filter((each) => !isHidden(each))) {
    const path = join(folder, name);
    const status = await stat(path).catch(unreadable);
    if (status.isDirectory()) files.push(await filesIn(path, [...above, place]));
    else if (status.isFile()) files.push([path]);
  }
  return files.flat();
}

/** Those of every folder in a file's path, as it was given. Of two with one name the inner counts. */
export function folderValues(file: string): FolderValues {
  const values = new Map<string, string | undefined>();
  for (const folder of dirname(normalize(file)).split(sep)) {
    const [, name, value] = NAME_AND_VALUE.exec(folder) ?? [];
    if (name === undefined) continue;
    values.set(unescaped(name).toLowerCase(), value === '' || value === NULL_VALUE ? undefined : unescaped(value));
  }
  return values;
}

/** Hive escapes some ASCII characters as %XX. Arrow and DuckDB also escape the bytes of all others. */
function unescaped(text: string): string {
  return text.replace(/(?:%[\da-f]{2})+/gi, (escapes) => {
    const bytes = Buffer.from(escapes.replaceAll('%', ''), 'hex');
    return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
  });
}
