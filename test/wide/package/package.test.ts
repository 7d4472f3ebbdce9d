import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { parse, stringify } from 'yaml';
import { isListening } from '../../../src/sandbox/ports.ts';
import { createTopic, produce, useBroker } from '../../support/kafka.ts';
import { waitFor } from '../../support/servers.ts';

const LONG = 600_000;
const root = fs.mkdtempSync(join(tmpdir(), 'hivestream-package-'));
const [source, fromTarball, fromGit, sandbox] = ['source', 'tarball', 'git', 'sandbox'].map((name) => join(root, name));

/** As a user's shell is: without the checkout's tools and Node, where the machine has a Node of its own. */
function userEnvironment() {
  const folders = (process.env.PATH ?? '').split(delimiter).filter((folder) => !folder.includes('node_modules'));
  const variables = Object.entries(process.env).filter(
    ([name]) => !/^(npm_(?!config_)|npm_config_local_prefix|NODE_ENV|NODE_COMPILE_CACHE)/.test(name),
  );
  return { ...Object.fromEntries(variables), PATH: folders.join(delimiter) };
}

async function run(cwd: string, program: string, ...args: string[]): Promise<string> {
  try {
    return (await promisify(execFile)(program, args, { cwd, env: userEnvironment(), timeout: LONG })).stdout;
  } catch (error) {
    error.message += error.stdout;
    throw error;
  }
}

const commandIn = (folder: string) => join(folder, 'node_modules/.bin/hivestream');
const hivestream = (folder: string, ...args: string[]) => run(folder, commandIn(folder), ...args);

async function install(folder: string, what: string) {
  fs.mkdirSync(folder);
  fs.writeFileSync(join(folder, 'package.json'), '{}');
  await run(folder, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', what);
}

beforeAll(async () => {
  // A repository of the working tree, so that what is not yet committed is tested too.
  const files = await run('.', 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0').filter(fs.existsSync)) fs.cpSync(file, join(source, file));
  await run(source, 'git', 'init');
  await run(source, 'git', 'add', '.');
  await run(
    source,
    'git',
    '-c',
    'user.name=test',
    '-c',
    'user.email=test@localhost',
    'commit',
    '--no-gpg-sign',
    '-qm',
    'Copy',
  );
  fs.symlinkSync(fs.realpathSync('node_modules'), join(source, 'node_modules'));
  const tarball = (await run(source, 'npm', 'pack', '--silent')).trim();
  await install(fromTarball, join(source, tarball));
  await install(fromGit, `git+file://${source}`);
  console.log(`The package runs on Node ${(await run(root, 'node', '--version')).trim()}`);
}, LONG);

afterAll(async () => {
  if (fs.existsSync(sandbox)) await hivestream(fromGit, 'sandbox', 'down', '--purge', '--dir', sandbox);
  fs.rmSync(root, { recursive: true });
});

it('installs the same files either way, and nothing that only developers need', () => {
  const filesIn = (folder: string) =>
    fs.readdirSync(join(folder, 'node_modules/hivestream/dist'), { recursive: true }).sort();
  expect(filesIn(fromGit)).toEqual(filesIn(fromTarball));
  const installed = fs.readdirSync(join(fromTarball, 'node_modules'));
  expect(installed.filter((name) => /^(vega-datasets|node-linux|typescript|vitest|kafkajs)/.test(name))).toEqual([]);
});

it('exports the library', async () => {
  const script = "console.log(JSON.stringify(Object.keys(await import('hivestream'))))";
  const names = JSON.parse(await run(fromTarball, 'node', '--input-type=module', '-e', script));
  expect(names.sort()).toEqual(Object.keys(await import('../../../src/index.ts')).sort());
});

it('has types that a program compiles against', async () => {
  const program =
    "import { HivestreamError } from 'hivestream';\nexport const code: number = ({} as HivestreamError).code;";
  fs.writeFileSync(join(fromTarball, 'program.mts'), program);
  const flags = ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', 'program.mts'];
  const compiling = run(fromTarball, fs.realpathSync('node_modules/.bin/tsc'), ...flags);
  await expect(compiling).rejects.toThrow(/program.mts\(2,14\): error TS2322: .* to type 'number'/);
});

it('has types that a transform is checked against, in TypeScript and in JSDoc', async () => {
  const typed = `import type { Transform, TransformContext, TransformResult, TransformValue } from 'hivestream';
const tag = (value: TransformValue, { topic, offset }: TransformContext): TransformResult => ({ value, topic, offset });
export default (async (order, context) => (context.op === 'delete' ? null : tag(order.id, context))) satisfies Transform;`;
  const documented = (row: string) => `/** @type {import('hivestream').Transform<{ test?: boolean, email: string }>} */
export default function (order, { headers }) {
  return order.test ? null : ${row};
}`;
  const compile = (name: string, text: string) => {
    fs.writeFileSync(join(fromTarball, name), text);
    const flags = ['--noEmit', '--strict', '--skipLibCheck', '--allowJs', '--checkJs', '--module', 'nodenext', name];
    return run(fromTarball, fs.realpathSync('node_modules/.bin/tsc'), ...flags);
  };
  expect(await compile('typed.mts', typed)).toBe('');
  expect(await compile('good.mjs', documented('{ tenant: headers.tenant, email: order.email.trim() }'))).toBe('');
  await expect(compile('misspelt.mjs', documented('{ email: order.emial }'))).rejects.toThrow(/'emial' does not exist/);
  await expect(compile('no-row.mjs', documented('order.email'))).rejects.toThrow(/'string' is not assignable/);
});

it('can load each of its parts, also those that few commands need', async () => {
  const folder = join(fromTarball, 'node_modules/hivestream/dist/modules');
  const parts = fs.readdirSync(folder, { recursive: true, encoding: 'utf8' }).filter((name) => name.endsWith('.js'));
  expect(parts).toContain('worker.js');
  const script = "for (const part of process.argv.slice(1)) await import('./' + part); console.log('loaded')";
  expect(await run(folder, 'node', '--input-type=module', '-e', script, ...parts)).toBe('loaded\n');
});

it('starts a sandbox, streams into it from either installation, and stops it', { timeout: LONG }, async () => {
  await hivestream(fromGit, 'sandbox', 'up', '--dir', sandbox, '--free-ports');
  const status = JSON.parse(await hivestream(fromTarball, 'sandbox', 'status', '--dir', sandbox, '--json'));
  expect(status.servers.map(({ name, state }) => `${name} ${state}`)).toEqual([
    'hiveserver4 up',
    'kafka up',
    'metastore4 up',
  ]);

  const settings = parse(fs.readFileSync(status.config, 'utf8'));
  useBroker(settings.kafka.brokers[0]);
  // Node 20 has no zstd of its own.
  const topic = await createTopic(1, { 'compression.type': 'zstd' });
  const pipeline = { name: 'events', topics: [topic], table: 'events', createTable: { columns: { id: 'bigint' } } };
  const config = join(root, 'hivestream.yaml');
  fs.writeFileSync(config, stringify({ ...settings, http: { listen: '127.0.0.1:0' }, pipelines: [pipeline] }));
  for (const [id, folder] of [fromTarball, fromGit].entries()) {
    await produce(topic, [`{"id": 900719925474099${id + 3}}`]);
    await hivestream(folder, 'run', '-c', config, '--drain');
  }
  const answer = await hivestream(fromTarball, 'sql', '-c', config, '--format', 'csv', 'SELECT id FROM events');
  expect(answer.trim().split(/\s+/).sort()).toEqual(['9007199254740993', '9007199254740994', 'id']);

  expect(await hivestream(fromTarball, 'sandbox', 'down', '--purge', '--dir', sandbox)).toBe('Stopped 3 servers.\n');
  for (const { port } of status.servers) expect(await isListening(port)).toBe(false);
  await expect(hivestream(fromGit, 'sandbox', 'status', '--dir', sandbox)).rejects.toMatchObject({ code: 1 });
});

it('runs the demo with its live feed, and cleans up on Ctrl-C', { timeout: LONG }, async () => {
  const TMPDIR = fs.mkdtempSync(join(root, 'demo-'));
  const demo = spawn(commandIn(fromTarball), ['demo', '--live'], { env: { ...userEnvironment(), TMPDIR } });
  onTestFinished(() => void demo.kill('SIGKILL'));
  let output = '';
  for (const stream of [demo.stdout, demo.stderr]) stream.on('data', (text) => (output += text));
  const printed = (pattern: RegExp) => {
    expect(demo.exitCode, output).toBeNull();
    return pattern.exec(output)?.[1];
  };
  const page = await waitFor('the status page', () => printed(/Status page: (\S+)\n/), LONG);

  const days = [...output.matchAll(/^2018-0\d-\d\d +(\d+) /gm)];
  expect(days.reduce((sum, [, count]) => sum + Number(count), 0)).toBe(1707);
  expect(output).toMatch(/2018-02-06 +213 +6\.40 +22km NNE of Hualian, Taiwan/);
  const metrics = async () => (await fetch(new URL('/metrics', page))).text();
  await waitFor('the live feed', async () => /^hivestream_rows_committed_total\S+ [1-9]/m.test(await metrics()));

  demo.kill('SIGINT');
  expect(await once(demo, 'exit')).toEqual([0, null]);
  expect(fs.readdirSync(TMPDIR)).toEqual([]);
  const ports = [...output.matchAll(/127\.0\.0\.1:(\d+)/g)].map(([, port]) => Number(port));
  expect(await Promise.all(ports.map(isListening))).toEqual([false, false, false, false]);
});

it('mirrors the recorded database in its demo', { timeout: LONG }, async () => {
  const stdout = await hivestream(fromTarball, 'demo', '--replay');
  expect(stdout).toMatch(/30 +Niels +Aarhus +NULL +30 +Niels +Aarhus +NULL/);
  expect(stdout).toContain('They are equal, value by value: 7 rows in 3 tables.');
});
