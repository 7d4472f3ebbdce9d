import { configError } from '../../errors.ts';
import type { RowSettings } from '../../pipeline/target.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import type { ChangeCounts } from '../../tables/store.ts';
import type { UpsertCounts } from '../options.ts';
import type { LoadRequest } from './request.ts';

/** A key without its mode is refused, since the load would add the very duplicates that it was meant to prevent. */
export function checkUpsertOptions(
  { mode, key, version, fileFormat = 'orc' }: Pick<LoadRequest, 'mode' | 'key' | 'version' | 'fileFormat'>,
  spell: LoadRequest['spell'],
): void {
  const upsert = spell('mode', 'upsert');
  if (mode !== 'upsert') {
    if (key === undefined && version === undefined) return;
    throw configError(`${spell(key ? 'key' : 'version')} is only for ${upsert}.`, 'Give that mode, or leave it out.');
  }
  if (key === undefined)
    throw configError(`${upsert} needs ${spell('key')}.`, 'Name the columns that tell rows apart.');
  if (fileFormat !== 'orc') {
    throw configError(
      `${upsert} needs a full ACID table, which ${spell('fileFormat', fileFormat)} cannot make.`,
      'Leave the format out: only ORC will do.',
    );
  }
}

/** What makes changes of a load's rows. */
export function upsertSettings({ mode, table, key, version }: LoadRequest): Pick<RowSettings, 'steps' | 'upsert'> {
  if (mode !== 'upsert') return {};
  return {
    steps: { changes: { readsKey: false, followsOldRow: false } },
    upsert: { table: qualifiedName(table), key, version },
  };
}

/** A load has no deletes, so each row that went was replaced. */
export function upsertCounts(counts: ChangeCounts | undefined): UpsertCounts {
  return { written: counts?.written ?? 0, replaced: counts?.deleted ?? 0, outdated: counts?.outdated ?? 0 };
}
