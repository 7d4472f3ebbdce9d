import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { commandIn } from '../../support/command.ts';
import { produce } from '../../support/kafka.ts';
import { settingsFor } from '../../support/pipeline.ts';
import { scene } from '../../support/scene.ts';

const BLANK_OR_RULE = /^[- ]*$/;

/** Gives a function that runs a command for this pipeline, requires it to succeed, and returns its lines. */
function commandFor(pipeline) {
  const folder = mkdtempSync(join(tmpdir(), 'hivestream-command-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  writeFileSync(join(folder, 'hivestream.yaml'), JSON.stringify(settingsFor(pipeline)));
  return async (line: string) => {
    const { status, stdout, stderr } = await commandIn(folder).run([...line.split(' '), '-c', 'hivestream.yaml']);
    expect(status, stderr).toBe(0);
    return stdout.split('\n').filter((printed) => !BLANK_OR_RULE.test(printed));
  };
}

const cellsOf = (line: string) => line.trim().split(/ {2,}/);

test('`offsets` shows the lag, and `offsets reset` moves only when it is no dry run', async () => {
  const s = await scene();
  const hivestream = commandFor(s.pipeline);
  await s.sendIds(0, 3);
  await s.drain();
  await s.sendIds(3, 8);

  const [title, ...table] = await hivestream('offsets');
  expect(title).toContain(`${s.pipeline.name} -> ${s.table}`);
  expect(table.map(cellsOf)).toEqual([
    ['topic', 'partition', 'offset', 'earliest', 'latest', 'lag'],
    [s.topic, '0', '3', '0', '8', '5'],
  ]);

  const [, move, verdict] = await hivestream('offsets reset --to earliest --dry-run');
  expect(cellsOf(move)).toEqual([s.topic, '0', '3', '0', 'reads 3 again']);
  expect(verdict).toBe('This was a dry run: nothing was moved.');

  expect(JSON.parse((await hivestream(`offsets reset --to ${s.topic}:0=6 --json`)).join(''))).toMatchObject({
    dryRun: false,
    moves: [{ topic: s.topic, partition: 0, from: 3, to: 6 }],
  });
  await s.drain();
  expect(await s.ids()).toEqual([0, 1, 2, 6, 7]);
});

test('`rejects list` shows each payload whole, and `rejects replay` stores what is good now', async () => {
  const s = await scene({ definition: '(id INT)' });
  const binary = Buffer.from([0, 27, 255]);
  await produce(s.topic, ['{"id":1}', { key: 'k', value: '{"id":"?","n":2}' }, binary]);
  await s.drain();
  const hivestream = commandFor({ ...s.pipeline, columns: { id: { from: 'n' } } });

  expect((await hivestream('rejects list --json')).map((line) => JSON.parse(line))).toMatchObject([
    { topic: s.topic, offset: 1, code: 'INVALID_VALUE', key: 'k', payload: '{"id":"?","n":2}' },
    { topic: s.topic, offset: 2, code: 'MALFORMED_RECORD', payloadBase64: binary.toString('base64') },
  ]);
  const [, first, more] = await hivestream('rejects list --limit 1');
  expect(cellsOf(first).slice(0, 4)).toEqual([s.topic, '0', '1', 'INVALID_VALUE']);
  expect(more).toBe('There are more: raise --limit, or use --json.');

  expect(await hivestream('rejects replay --dry-run')).toEqual(['Would store 1; 1 still rejected.']);
  expect(await hivestream('rejects replay')).toEqual(['Stored 1; 1 still rejected.']);
  expect(await s.ids()).toEqual([1, 2]);
  expect(await hivestream('rejects list --code INVALID_VALUE')).toEqual(['No rejects.']);
});
