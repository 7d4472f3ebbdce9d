import { afterAll, expect, test } from 'vitest';
import { readOffsets } from '../../../src/pipeline/offsets.ts';
import { createTopic, produce } from '../../support/kafka.ts';
import { uniqueName, waitFor } from '../../support/servers.ts';
import { scene } from '../pipeline/scene.ts';
import { closeClusters, connect, readTopic, valuesOf } from './helpers.ts';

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
