import { existsSync, renameSync, rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { HiveWarehouseSession } from '../../../../src/index.ts';
import { hive4 } from '../../../support/hive.ts';
import { range, scene } from '../../../support/scene.ts';
import { uniqueName } from '../../../support/servers.ts';

test('makes the folder that SET LOCATION names, and that of a table of its own', async () => {
  const s = await scene();
  await s.drain();
  const moved = `${await s.folderOf('events')}_moved/year/P0`;
  await hive4.query(`ALTER TABLE ${s.table} ADD PARTITION (p = 'P0')`);
  await hive4.query(`ALTER TABLE ${s.table} PARTITION (p = 'P0') SET LOCATION 'file:${moved}'`);
  await s.send([{ id: 'bad', p: 'P1' }]);
  await s.drain();
  rmSync(await s.folderOf('hivestream_rejects'), { recursive: true });
  expect(existsSync(moved)).toBe(false);

  await s.sendIds(0, 4);
  await s.send([{ id: 'bad', p: 'P1' }]);
  await s.drain();
  expect(existsSync(moved)).toBe(true);
  expect(await s.ids()).toEqual(range(0, 4));
  expect(await s.rejectedOffsets()).toEqual([5]);
});

test("makes a table's own folder, but not where the warehouse is not mounted", async () => {
  const s = await scene({ definition: '(id INT)' });
  await s.drain();
  const folder = await s.folderOf('events');
  await hive4.query(`ALTER TABLE ${s.table} SET LOCATION 'file:${folder}_moved'`);
  await s.sendIds(0, 4);

  const storage = { mounts: { [`file:${folder}_moved`]: `${folder}_unmounted` } };
  await expect(s.drain({}, { config: { storage } })).rejects.toMatchObject({ code: 'STORAGE_FOLDER_MISSING' });
  expect(existsSync(`${folder}_unmounted`)).toBe(false);

  await s.drain();
  expect(await s.ids()).toEqual(range(0, 4));
});

test("makes a table's own folder for a write that has no offsets", async () => {
  const s = await scene({ definition: '(id INT)' });
  await hive4.query(`ALTER TABLE ${s.table} SET LOCATION 'file:${await s.folderOf('events')}_moved'`);
  const session = await HiveWarehouseSession.open({ hive: hive4.addresses });
  onTestFinished(() => session.close());
  await session.write([{ id: 1 }], { table: s.table });
  expect(await s.ids()).toEqual([1]);
});

test('stops if the folder of the stored offsets is gone, where no consumer group remembers them', async () => {
  const s = await scene({ definition: '(id INT)' });
  await s.sendIds(0, 4);
  await s.drain();
  const folder = await s.folderOf('hivestream_offsets');
  renameSync(folder, `${folder}_aside`);

  await expect(s.drain({ group: uniqueName('expired') })).rejects.toMatchObject({
    code: 'STORAGE_FOLDER_MISSING',
    message: expect.stringContaining('twice'),
  });
  renameSync(`${folder}_aside`, folder);
  await s.drain();
  expect(await s.ids()).toEqual(range(0, 4));
});
