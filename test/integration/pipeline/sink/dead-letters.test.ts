import { randomBytes } from 'node:crypto';
import { afterAll, expect, test } from 'vitest';
import { readOffsets } from '../../../../src/admin/offsets.ts';
import { listRejects } from '../../../../src/admin/rejects.ts';
import { Daemon } from '../../../support/daemon.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { settingsFor } from '../../../support/pipeline.ts';
import { scene } from '../../../support/scene.ts';
import { uniqueName, waitFor } from '../../../support/servers.ts';
import { closeClusters, connect, readTopic, valuesOf } from '../../clients/kafka/helpers.ts';

afterAll(closeClusters);

const lettersIn = async (topic) => valuesOf(await readTopic(connect(), topic));

test('a pattern passes over the rejects topic of its pipeline', async () => {
  const prefix = uniqueName('topic');
  const [source, topic] = await Promise.all(['in', 'bad'].map((name) => createTopic(1, {}, `${prefix}.${name}`)));
  const s = await scene({ topics: [], topicPattern: `${prefix}.*`, rejects: { policy: 'topic', topic } });
  await produce(source, ['not JSON', '{"id":1}']);
  await s.drain();
  await produce(source, ['{"id":2}']);
  const running = s.start();
  await waitFor('the next record', () => running.rows() === 1);
  expect(running.pipeline.status().partitions).toMatchObject([{ topic: source }]);
  await running.stop();

  expect(await lettersIn(topic)).toEqual(['not JSON']);
  expect((await readOffsets(s.config, s.runtime)).partitions).toMatchObject([{ topic: source, lag: 0 }]);
});

test('a large dead letter goes compressed, and one that the topic cannot take goes to the rejects table', async () => {
  const topic = await createTopic(1, { 'max.message.bytes': '20000' });
  const s = await scene({ rejects: { policy: 'topic', topic } });
  const [inflated, dense] = ['x'.repeat(1_400_000), randomBytes(30_000)];
  await produce(s.topic, ['first', dense, 'third', inflated, '{"id":1}'], { compression: 'gzip' });
  // As a command, since the build chooses which parts of the Kafka library's producer to keep.
  const { exited, log: logs } = new Daemon(settingsFor(s.pipeline), ['--drain']);
  expect(await exited).toBe(0);

  expect(await s.ids()).toEqual([1]);
  expect(await lettersIn(topic)).toEqual(['first', 'third', inflated]);
  const kept = (await Array.fromAsync(listRejects(s.config, s.runtime, {}))).flat();
  expect(kept.map(({ offset, value }) => [offset, dense.equals(value)])).toEqual([[1, true]]);
  expect(await s.rejectedOffsets()).toEqual([1]);
  expect(logs).toContainEqual(expect.objectContaining({ level: 'warn', code: 'DEAD_LETTER_DIVERTED', records: 1 }));
});

test('a dead letter that something keeps sending back ends in the rejects table', async () => {
  const topic = await createTopic();
  const s = await scene({ rejects: { policy: 'topic', topic } });
  const after = (laps) => ({ value: `${laps}`, headers: { 'hivestream.pipeline': Array(laps).fill(s.pipeline.name) } });
  await produce(s.topic, [after(9), after(10)]);
  await s.drain();
  expect(await lettersIn(topic)).toEqual(['9']);
  expect(await s.rejectedOffsets()).toEqual([1]);
});
