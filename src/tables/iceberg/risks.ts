import { count } from '../../errors.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { MERGES } from './manifests/merge.ts';
import { DELETES_OLD_METADATA, longestLogOf } from './metadata/changes.ts';
import { EXPIRES, expiresSnapshots, MAX_AGE } from './metadata/expiry.ts';
import { currentSnapshot, flagOf, type Version } from './metadata/metadata.ts';

const MANY = 1000;
const SMALL_FILE_BYTES = 16 * 2 ** 20;

/** The upkeep that a table lacks, by what it shows now. */
export function upkeepOwed({ table, metadata }: Version): string[] {
  const { snapshots } = metadata;
  const summary = currentSnapshot(metadata)?.summary ?? {};
  const [files, bytes] = [summary['total-data-files'], summary['total-files-size']].map(Number);
  const expiry = expiresSnapshots(metadata)
    ? `Lower ${MAX_AGE}.`
    : `Run expire_snapshots every hour, or set the table properties ${EXPIRES}=true and ${MAX_AGE}=3600000 and run remove_orphan_files daily.`;
  const owed = [
    snapshots.length > MANY &&
      `has ${count(snapshots.length, 'snapshot')}, which every commit and every query reads. ${expiry}`,
    !flagOf(metadata, DELETES_OLD_METADATA, false) &&
      metadata['metadata-log'].length >= longestLogOf(metadata) &&
      `keeps a metadata file from each commit for good. Set the table property ${DELETES_OLD_METADATA}=true.`,
    !flagOf(metadata, MERGES, true) &&
      `has ${MERGES}=false, so each commit adds a manifest for queries to read. Remove that, or run rewrite_manifests daily.`,
    files > MANY &&
      bytes / files < SMALL_FILE_BYTES &&
      `has ${count(files, 'data file')} of ${Math.ceil(bytes / files / 1024)} KB on average. Compact it daily, with Spark's rewrite_data_files or Trino's optimize.`,
  ];
  return owed.flatMap((text) => (text ? `${qualifiedName(table.name)} ${text}` : []));
}
