import { HivestreamError } from '../../../errors.ts';

/** The rows of hivestream's own tables: tab-separated, with no escapes, and the format's version first. */

export type Cell = string | number | undefined;

export const KEEP_THE_FILE = 'Do not delete the file: it may hold the only copy of offsets or rejects.';

const NULL = '\\N';
const LINES_AT_ONCE = 1000;
const LAST_TIMESTAMP = Date.UTC(9999, 11, 31);
const FIRST_TIMESTAMP = Date.parse('0001-01-01T00:00:00Z');

export function formatRow(version: number, cells: readonly Cell[]): string {
  return `${version}\t${cells.map((cell) => cell ?? NULL).join('\t')}`;
}

/** The cells after the version. A row that cannot be understood is never skipped: that could repeat records. */
export function parseRow(line: string, version: number, cellCount: number): (string | undefined)[] {
  const [found, ...cells] = line.split('\t');
  if (Number(found) > version) {
    throw new HivestreamError(
      'STORED_FORMAT_TOO_NEW',
      `A stored row has format version ${found}, and this release reads ${version}.`,
      {
        fix: 'Upgrade hivestream.',
      },
    );
  }
  if (!/^[1-9]\d*$/.test(found) || cells.length < cellCount) throw damagedRow(line);
  return cells.map((cell) => (cell === NULL ? undefined : cell));
}

export function damagedRow(line: string): HivestreamError {
  return new HivestreamError(
    'STORED_ROW_DAMAGED',
    `A stored row cannot be read: ${JSON.stringify(line.slice(0, 80))}.`,
    {
      fix:
        `${KEEP_THE_FILE} If it is damaged, restore it from a copy. If something else added the row, stop every ` +
        "replica of the pipeline, and rewrite the pipeline's partition without that row by INSERT OVERWRITE.",
    },
  );
}

export function* rowsAsBytes<Item>(items: Iterable<Item>, format: (item: Item) => string): Generator<Uint8Array> {
  let text = '';
  let count = 0;
  for (const item of items) {
    text += `${format(item)}\n`;
    if (++count % LINES_AT_ONCE !== 0 && text.length < 2 ** 20) continue;
    yield Buffer.from(text);
    text = '';
  }
  if (text !== '') yield Buffer.from(text);
}

/** As a TIMESTAMP in UTC; null for a time that Hive cannot hold. */
export function timestampCell(epochMs: number | undefined): Cell {
  if (epochMs === undefined || !(epochMs >= FIRST_TIMESTAMP && epochMs <= LAST_TIMESTAMP)) return undefined;
  return new Date(epochMs).toISOString().replace('T', ' ').slice(0, -1);
}

export function parseTimestampCell(cell: string | undefined): number | undefined {
  return cell === undefined ? undefined : Date.parse(`${cell.replace(' ', 'T')}Z`);
}
