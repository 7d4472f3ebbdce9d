import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import { openRuntime } from '../../../../src/pipeline/runtime.ts';
import { hive4 } from '../../../support/hive.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { settingsFor } from '../../../support/pipeline.ts';
import { withRepeats } from '../../../support/repeats.ts';
import { range, scene, someoneWaits, VERSIONS, whileWriting } from '../../../support/scene.ts';
import { waitFor } from '../../../support/servers.ts';

withRepeats(test, VERSIONS)(
  'on %s, a slow ADD COLUMNS cannot erase the column of another pipeline',
  async (_, hive) => {
    const s = await scene({ hive, definition: '(id INT)', addColumns: true });
    const topic = await createTopic(1);
    await s.send([{ id: 1, colour: 'red' }]);
    await produce(topic, [JSON.stringify({ id: 2, email: 'a@example.com' })]);
    const { proxy, options } = await s.proxied();
    const held = proxy.intercept(
      (request) => request.includes('alter_table') && request.includes('colour'),
      'hold-request',
    );
    const slow = s.drain({}, options);
    const { release } = await held;

    const quick = s.start({ name: `${s.pipeline.name}_2`, topics: [topic] });
    await waitFor('the second pipeline', async () => quick.rows() === 1 || (await someoneWaits(s)));
    release();
    await slow;
    await waitFor('its row', () => quick.rows() === 1);
    await quick.stop();
    expect((await hive.query(`SELECT id, colour, email FROM ${s.table}`)).sort()).toEqual([
      ['1', 'red', null],
      ['2', null, 'a@example.com'],
    ]);
  },
);

test.each([
  ['TRUNCATE TABLE %', 'hive.acid.truncate.usebase=true', []],
  ['INSERT OVERWRITE TABLE % VALUES (100)', 'hive.txn.xlock.write=false', [100]],
])('%s with %s waits for a commit in flight', async (statement, setting, left) => {
  const s = await scene({ definition: '(id INT)' });
  await s.sendIds(0, 5);
  const { proxy, options } = await s.proxied();
  const held = proxy.intercept(whileWriting('commit_txn'), 'hold-request');
  const draining = s.drain({}, options);
  const { release } = await held;

  const session = hive4.newSession();
  onTestFinished(() => session.close());
  await session.query(`SET ${setting}`);
  let hasEnded = false;
  const overwrite = session.query(statement.replace('%', s.table)).then(() => (hasEnded = true));
  await waitFor('the overwrite', async () => hasEnded || (await someoneWaits(s)));
  expect(hasEnded).toBe(false);
  release();
  await Promise.all([draining, overwrite]);
  await s.sendIds(5, 7);
  await s.drain();
  expect(await s.ids()).toEqual([...range(5, 7), ...left]);
});

test('an ADD COLUMNS that gets no answer keeps its lock, since it may yet arrive', async () => {
  const s = await scene({ definition: '(id INT)', addColumns: true });
  await s.send([{ id: 1, colour: 'red' }]);
  const { proxy, options } = await s.proxied();
  proxy.intercept((request) => request.includes('alter_table') && request.includes('colour'), 'drop-request');
  const running = s.start({}, options);
  const { message } = await waitFor('the failure', () => running.seen.retries[0]);

  const id = Number(/transaction (\d+) keeps its lock/.exec(message)[1]);
  expect(await s.runtime.metastore.showLocks(s.database)).toContainEqual(
    expect.objectContaining({ table: 'events', transactionId: id, acquired: true }),
  );
  await s.runtime.metastore.abort(id);
  await waitFor('the row', () => running.rows() === 1);
  await running.stop();
  expect(await hive4.query(`SELECT id, colour FROM ${s.table}`)).toEqual([['1', 'red']]);
});

test("the manual's way to remove duplicates keeps the batch in flight", async () => {
  const s = await scene({
    definition: '(id INT, kafka_offset BIGINT)',
    columns: { kafka_offset: { from: '$offset' } },
  });
  await s.send([{ id: 1 }, { id: 1 }, { id: 2 }]);
  await s.drain();
  await s.send([{ id: 3 }]);
  const { proxy, options } = await s.proxied();
  const held = proxy.intercept(whileWriting('commit_txn'), 'hold-request');
  const draining = s.drain({}, options);
  const { release } = await held;

  const [statement] = /^DELETE FROM events[^;]+/m.exec(readFileSync('docs/guarantees.md', 'utf8'));
  const deletion = hive4.query(statement.replaceAll('FROM events', `FROM ${s.table}`));
  await Promise.race([deletion, waitFor('the DELETE', () => someoneWaits(s))]);
  release();
  await Promise.all([draining, deletion]);
  expect(await s.ids()).toEqual([1, 2, 3]);
});

test("a former owner's late change to a partition erases no newer column", async () => {
  const properties = "'transactional'='true', 'transactional_properties'='insert_only'";
  const s = await scene({ storedAs: 'TEXTFILE', properties, addColumns: true });
  await s.send([{ id: 1, p: 'a' }]);
  const { proxy, options } = await s.proxied();
  const held = proxy.intercept('alter_partitions', 'hold-request');
  const former = s.start({ group: `${s.pipeline.name}_former` }, options);
  const { release } = await held;
  await s.send([{ id: 2, email: 'a@example.com', p: 'a' }]);
  await s.drain();

  release();
  await waitFor('the former owner to fail', () => former.seen.retries.length > 0);
  await former.stop();
  expect((await hive4.query(`SELECT id, email FROM ${s.table}`)).sort()).toEqual([
    ['1', null],
    ['2', 'a@example.com'],
  ]);
});

test('a change of type may take longer than `hive.timeout`, since it alters every partition', async () => {
  const s = await scene({ definition: '(id INT) PARTITIONED BY (p STRING)', addColumns: true });
  await s.send([{ id: 5_000_000_000, p: 'a' }]);
  const { proxy, options } = await s.proxied({ timeout: '10s' });
  const held = proxy.intercept(
    (request) => request.includes('alter_table') && request.includes('CASCADE'),
    'hold-request',
  );
  const running = s.start({}, options);
  const { release } = await held;

  // A read that starts later, and is held too, is sent again once the deadline has passed.
  const witness = openRuntime(parseConfig(settingsFor(s.pipeline, options)), silentLogger);
  onTestFinished(() => witness.close());
  proxy.intercept('no_such_table', 'hold-request');
  await witness.metastore.getTable({ database: s.database, table: 'no_such_table' });
  release();
  await waitFor('the row', () => running.rows() === 1);
  await running.stop();
  expect(running.seen.retries.map(({ code }) => code)).not.toContain('METASTORE_UNAVAILABLE');
  expect(await hive4.query(`SELECT id FROM ${s.table}`)).toEqual([['5000000000']]);
});
