import { expect, test } from 'vitest';
import { hive4 } from '../../../support/hive.ts';
import { withRepeats } from '../../../support/repeats.ts';
import { scene, whileWriting } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

const lastRegistration = (request) =>
  request.includes('add_dynamic_partitions') && request.includes('hivestream_offsets');

withRepeats(test, [
  ['just after its last heartbeat', () => whileWriting('heartbeat'), 'hold-reply'],
  ['before it stages its files', () => lastRegistration, 'hold-reply'],
  ['with its files in place', () => whileWriting('commit_txn'), 'hold-request'],
])("a writer that froze %s leaves a new table's rows alone", async (_, call, fault) => {
  const s = await scene({ batch: { maxWait: '1h', maxRows: 1 } });
  await s.send([{ id: 1, p: 'a' }]);
  const { proxy, options } = await s.proxied({ timeout: '5m' });
  const frozen = proxy.intercept(call(), fault);
  const former = s.start({}, options);
  const { release } = await frozen;

  const [{ transactionId }] = (await s.leftOpen()).locks;
  await s.runtime.metastore.abort(transactionId);
  await hive4.query(`DROP TABLE ${s.table}`);
  await s.createTable();
  await hive4.query(`INSERT INTO ${s.table} PARTITION (p = 'a') VALUES (100)`);
  release();
  // It then begins again, as its only batch was never committed.
  await waitFor('its record to be stored', () => former.rows() === 1);
  await former.stop();
  expect(await s.ids()).toEqual([1, 100]);
});
