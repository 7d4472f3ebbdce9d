import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { expect, test } from 'vitest';
import { createProgram } from '../../../src/cli/program.ts';
import { formatTable } from '../../../src/cli/terminal/output.ts';
import { MAIN } from '../../support/daemon.ts';

const withDescendants = (command) => [command, ...command.commands.flatMap(withDescendants)];

test.each(withDescendants(createProgram()).map((command) => [command.name(), command]))(
  '%s has help with examples',
  (_, command) => {
    let help = '';
    command.configureOutput({ writeOut: (text) => (help += text) }).outputHelp();
    expect(help).toMatch(/\nExamples:\n {2}# .+\n {2}hivestream /);
    expect(command.description()).not.toBe('');
  },
);

test.each([
  ['--version', 0, /^$/],
  ['rnu', 2, /Did you mean run/],
  ['run -c none.yaml', 2, /^error: Cannot read the configuration none.yaml.*\[CONFIG_INVALID\]\n$/],
])('`hivestream %s` exits with %i', (words, status, complaint) => {
  const result = spawnSync(process.execPath, [MAIN, ...words.split(' ')], { encoding: 'utf8' });
  expect(result).toMatchObject({ status, stderr: expect.stringMatching(complaint) });
});

test('a closed pipe lets a command clean up, and is no failure', async () => {
  const script = `
    import { reportFailure, surviveClosedPipes } from './src/cli/exit.ts';
    import { print } from './src/cli/terminal/output.ts';
    surviveClosedPipes();
    try { for (;;) await print('row'); } catch (error) { process.exitCode = reportFailure(error); console.error('clean'); }`;
  const child = spawn(process.execPath, ['--input-type=module', '-e', script]);
  child.stdout.once('data', () => child.stdout.destroy());
  const [[status], stderr] = await Promise.all([once(child, 'close'), child.stderr.toArray()]);
  expect([status, stderr.join('')]).toEqual([0, 'clean\n']);
});

test('a table aligns numbers to the right, and spells out control characters', () => {
  const rows = [
    ['a\n\x1b[2J', 5],
    [null, 1234n],
    ['b', undefined],
  ];
  expect(formatTable(['text', 'n'], rows).split('\n')).toEqual([
    'text           n',
    '----------  ----',
    'a\\n\\x1b[2J     5',
    'NULL        1234',
    'b              -',
  ]);
});
