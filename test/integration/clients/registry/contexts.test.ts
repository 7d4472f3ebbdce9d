import { afterAll, beforeAll, expect, test } from 'vitest';
import { checkPipeline } from '../../../../src/admin/check/pipeline.ts';
import { replayRejects } from '../../../../src/admin/rejects.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { hive4 } from '../../../support/hive.ts';
import { createTopic, produce } from '../../../support/kafka.ts';
import { settingsFor } from '../../../support/pipeline.ts';
import { avroRecord, avroType, framed, StandInRegistry } from '../../../support/registry.ts';
import { scene } from '../../../support/scene.ts';

const PLAIN = avroRecord('Payment', { id: 'int', amount: 'int' });
const SWAPPED = avroRecord('Payment', { amount: 'int', id: 'int' });

let registry: StandInRegistry;
beforeAll(async () => {
  registry = await StandInRegistry.start();
});
afterAll(() => registry.close());

test('topics of several contexts make one table, fill it, and are replayed, each in its own schema', async () => {
  const [s, away, late] = await Promise.all([scene(), createTopic(), createTopic()]);
  const table = `${s.database}.made`;
  const format = { type: 'avro', registry: { url: registry.url } };
  const settings = { topics: [s.topic, away, late], table, format, createTable: true };
  const extended = { ...SWAPPED, fields: [...SWAPPED.fields, { name: 'note', type: 'string' }] };
  await produce(s.topic, [registry.serializer(`${s.topic}-value`, PLAIN)({ id: 6, amount: 400 })]);
  await produce(away, [registry.serializer(`:.eu:${away}-value`, extended)({ id: 7, amount: 500, note: 'n' })]);
  await produce(late, [framed(2, avroType(SWAPPED).toBuffer({ id: 8, amount: 600 }))]);
  expect((await s.drain(settings)).rejects).toMatchObject([{ topic: late, code: 'SCHEMA_NOT_FOUND' }]);

  const configWith = (more) => parseConfig(settingsFor({ ...s.pipeline, ...settings, ...more })).pipelines[0];
  const checked = async (more) => {
    const findings = checkPipeline(configWith(more), s.runtime, { kafka: true, metastore: false });
    return (await Array.fromAsync(findings)).find(({ subject }) => subject.endsWith('registry'));
  };
  expect(await checked()).toMatchObject({ status: 'warning', message: expect.stringContaining(`${late}-value`) });

  registry.register('unrelated-value', PLAIN);
  registry.register(`:.eu:${late}-value`, SWAPPED);
  expect(await checked()).toMatchObject({ status: 'ok' });
  expect(await replayRejects(configWith(), s.runtime, { dryRun: false })).toEqual({ stored: 1, stillRejected: 0 });
  expect((await hive4.query(`SELECT id, amount, note FROM ${table}`)).sort()).toEqual([
    ['6', '400', null],
    ['7', '500', 'n'],
    ['8', '600', null],
  ]);

  registry.register(`${away}-value`, PLAIN);
  expect(await checked()).toMatchObject({ status: 'warning', message: expect.stringContaining(`:.eu:${away}-value`) });
  const pinned = { ...format, registry: { url: `${registry.url}/contexts/.eu` } };
  expect(await checked({ format: pinned })).toMatchObject({ status: 'ok' });
});
