import { readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { check } from '../../../../src/admin/check/check.ts';
import { where } from '../../../support/iceberg.ts';
import { icebergScene } from '../../../support/iceberg-scene.ts';
import { range } from '../../../support/scene.ts';

const ONE_BY_ONE = { batch: { maxRows: 1 } };
const EXPIRY = {
  'hivestream.expire-snapshots': 'true',
  'history.expire.max-snapshot-age-ms': '1',
  'history.expire.min-snapshots-to-keep': '3',
};

test("manifests are merged, Iceberg's own too, and deletes still reach the rows that they reached", async () => {
  const s = await icebergScene();
  for (const id of range(100, 103)) await s.java.do('append', { rows: [{ id, p: 'java' }] });
  await s.commit(0, 3, ONE_BY_ONE);
  await s.java.do('deleteRows', { filter: { type: 'in', term: 'id', values: [1, 101] } });
  await s.java.do('set', { properties: { 'commit.manifest.min-count-to-merge': '5' } });
  await s.commit(3, 20, ONE_BY_ONE);

  expect((await s.java.do('describe')).manifests).toBeLessThanOrEqual(6);
  expect(await s.ids()).toEqual([0, ...range(2, 20), 100, 102]);
  expect(await s.java.do('files', { filter: where('p', 'eq', 'P1') })).toHaveLength(10);
  expect(await s.java.do('audit')).toEqual([]);
  for (const action of ['compact', 'expire']) await s.java.do(action);
  await s.commit(20, 26, ONE_BY_ONE);
  expect(await s.ids()).toEqual([0, ...range(2, 26), 100, 102]);
});

test('with expiry turned on, exactly the metadata that a kept snapshot needs stays, and a tag still reads', async () => {
  const properties = {
    ...EXPIRY,
    'commit.manifest.min-count-to-merge': '4',
    'write.metadata.previous-versions-max': '2',
    'write.metadata.delete-after-commit.enabled': 'true',
  };
  const s = await icebergScene({ iceberg: { properties } });
  const tagged = await s.commit(0, 2, ONE_BY_ONE);
  await s.java.do('tag', { name: 'kept' });
  await s.commit(2, 20, ONE_BY_ONE);

  const { snapshots, metadataFiles, location } = await s.java.do('describe');
  expect(snapshots).toHaveLength(4);
  expect(await s.java.rows({ snapshot: tagged })).toHaveLength(2);
  for (const [at, { id }] of snapshots.slice(1).entries())
    expect(await s.java.rows({ snapshot: id })).toHaveLength(18 + at);
  const found = readdirSync(`${location.replace(/^file:/, '')}/metadata`).filter((name) => !name.startsWith('.'));
  expect(found.sort()).toEqual(metadataFiles.map((file) => file.split('/').at(-1)).sort());
  expect(await s.offsets()).toEqual([20]);
});

test.each([
  ['unless it is turned on', { ...EXPIRY, 'hivestream.expire-snapshots': 'false' }],
  ['where files may not be deleted', { ...EXPIRY, 'gc.enabled': 'false' }],
  ['before its age', { ...EXPIRY, 'history.expire.max-snapshot-age-ms': '3600000' }],
])('no snapshot expires %s', async (_, properties) => {
  const s = await icebergScene({ iceberg: { properties } });
  await s.commit(0, 5, ONE_BY_ONE);
  expect((await s.java.do('describe')).snapshots).toHaveLength(5);
});

test('check needs no transaction, and tells of missing upkeep and of a rollback', async () => {
  const s = await icebergScene({ iceberg: { properties: { 'write.metadata.previous-versions-max': '2' } } });
  const report = async () =>
    (await Array.fromAsync(check(s.runtime.config))).map(
      ({ status, subject, message }) => `${status} ${subject.split(': ').at(-1)}: ${message}`,
    );
  const snapshot = await s.commit(0, 1);
  const healthy = await report();
  expect(healthy.filter((line) => !line.startsWith('ok') || /clock|compactor/.test(line))).toEqual([]);
  expect(healthy).toContain(`ok table: ${s.table} is an Iceberg table, with 2 columns.`);
  expect(healthy.some((line) => line.startsWith('ok storage'))).toBe(true);

  await s.commit(1, 2);
  await s.java.do('rollback', { snapshot });
  expect((await report()).filter((line) => !line.startsWith('ok'))).toEqual([
    expect.stringMatching(/^warning table: .*write\.metadata\.delete-after-commit\.enabled=true/),
    expect.stringMatching(/^failed offsets: .* was rolled back/),
  ]);
});
