import type { Properties, StorageDescription } from '../../../schema/table.ts';
import { fileFormatOf } from '../../describe.ts';

/**
 * Hive 4 answers count(*) from `numRows` while a flag says that it is accurate. Its compactor sets that flag without
 * counting, so a count that is out of date has to be removed, not just flagged.
 */

const ACCURATE = 'COLUMN_STATS_ACCURATE';
/** On a partition: we have written it. On a table: what was written before this mark existed has been mended. */
const MARK = 'hivestream.statistics';
/**
 * Hive's INSERT takes a missing count for zero, and adds its own rows. A negative size tells that sum from a real count,
 * which replaces the size. In a text table the INSERT adds to the size as well, so there it starts a petabyte down.
 */
const UNKNOWN_SIZE = '-1';
const UNKNOWN_TEXT_SIZE = '-1000000000000000';

export function isMarked(properties: Properties): boolean {
  return MARK in properties;
}

export function marked(properties: Properties): Properties {
  return { ...properties, [MARK]: '1' };
}

export function withoutCount(
  { [ACCURATE]: _, numRows: __, ...others }: Properties,
  storage: StorageDescription,
): Properties {
  return marked({ ...others, rawDataSize: fileFormatOf(storage) === 'text' ? UNKNOWN_TEXT_SIZE : UNKNOWN_SIZE });
}

export function hasCount(properties: Properties): boolean {
  return 'numRows' in properties;
}

/** Whether Hive could answer from these, now or after a compaction. */
export function makesClaims(properties: Properties): boolean {
  return hasCount(properties) || /true/i.test(properties[ACCURATE] ?? '');
}

/** Whether the claims come from something other than a count of all rows. `isMending` also judges what has no mark. */
export function isUnfounded(properties: Properties, isMending: boolean): boolean {
  if (!makesClaims(properties)) return false;
  const flag = properties[ACCURATE] ?? '';
  const isCounted = hasCount(properties) && flag.includes('BASIC_STATS') && !properties.rawDataSize?.startsWith('-');
  if (isMarked(properties)) return !isCounted;
  // Every write of ours has cleared the flags of the columns, and only a scan sets those.
  return isMending && !(isCounted && flag.includes('COLUMN_STATS'));
}
