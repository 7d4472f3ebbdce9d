import { expect, test } from 'vitest';
import { upkeepOwed } from '../../../../src/tables/iceberg/risks.ts';

function owed({ snapshots = 1, log = 0, files = 1, bytes = 1000, properties = {} }) {
  const summary = { 'total-data-files': String(files), 'total-files-size': String(bytes) };
  const metadata = {
    properties,
    snapshots: Array(snapshots).fill({ 'snapshot-id': 1n, summary }),
    'current-snapshot-id': 1n,
    'metadata-log': Array(log).fill({}),
  };
  return upkeepOwed({ table: { name: { database: 'db', table: 't' } }, metadata });
}

test.each([
  [{ snapshots: 1001 }, 'Run expire_snapshots every hour'],
  [
    { snapshots: 1001, properties: { 'hivestream.expire-snapshots': 'true' } },
    'Lower history.expire.max-snapshot-age-ms',
  ],
  [{ log: 100 }, 'write.metadata.delete-after-commit.enabled=true'],
  [{ files: 2000, bytes: 2000 * 4096 }, '2,000 data files of 4 KB on average'],
  [{ properties: { 'commit.manifest-merge.enabled': 'false' } }, 'rewrite_manifests'],
])('%j is told what it lacks', (table, words) => {
  expect(owed(table)).toEqual([expect.stringContaining(words)]);
});

test('a table that is kept up is told nothing', () => {
  const properties = { 'write.metadata.delete-after-commit.enabled': 'true' };
  expect(owed({ snapshots: 360, log: 100, files: 2000, bytes: 2000 * 2 ** 27, properties })).toEqual([]);
});
