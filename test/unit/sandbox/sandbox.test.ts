import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setImmediate } from 'node:timers/promises';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { sandboxDown, sandboxStatus, sandboxUp } from '../../../src/sandbox/detached.ts';
import { buildOnce } from '../../../src/sandbox/jars.ts';
import { freePort, isFree, isListening } from '../../../src/sandbox/ports.ts';
import { signalGroup } from '../../../src/sandbox/process.ts';
import { commandLineOf } from '../../../src/sandbox/process-table.ts';
import { Sandbox } from '../../../src/sandbox/sandbox.ts';
import { waitFor } from '../../support/servers.ts';

const signal = new AbortController().signal;

function newFolder(): string {
  const folder = mkdtempSync(join(tmpdir(), 'sandbox-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

function newSandbox(): Sandbox {
  const sandbox = new Sandbox();
  onTestFinished(() => sandbox.stop());
  return sandbox;
}

const listener = (port: number) => ({
  name: 'listener',
  port,
  program: process.execPath,
  args: ['-e', `net.createServer().listen(${port}, '127.0.0.1')`],
});

afterEach(() => vi.unstubAllEnvs());

describe('a sandbox', () => {
  it('stops a server and starts it again on its port, and leaves nothing behind', async () => {
    const [sandbox, port] = [newSandbox(), await freePort()];
    const server = await sandbox.launch(listener(port));
    await server.stop();
    expect([server.pid, await isListening(port)]).toEqual([undefined, false]);
    await server.start();
    expect(await isListening(port)).toBe(true);
    await sandbox.stop();
    expect([existsSync(sandbox.folder), await isListening(port)]).toEqual([false, false]);
    await expect(server.start()).rejects.toThrow('has been stopped');
  });

  it('quotes the log of a server that ends while starting', async () => {
    const spec = { name: 'broken', port: await freePort(), program: 'echo', args: ['No heap left'] };
    await expect(newSandbox().launch(spec)).rejects.toThrow(/broken ended while starting.*No heap left/s);
  });

  it('takes its servers with it when its own process is killed', async () => {
    const port = await freePort();
    const script = `import { Sandbox } from './src/sandbox/sandbox.ts';
      await new Sandbox().launch(${JSON.stringify(listener(port))}); console.log('up')`;
    const owner = spawn(process.execPath, ['--input-type=module', '-e', script], { env: { TMPDIR: newFolder() } });
    await once(owner.stdout, 'data');
    expect(await isListening(port)).toBe(true);
    owner.kill('SIGKILL');
    await waitFor('the server to end', async () => !(await isListening(port)), 20_000);
  });

  it('keeps nothing in the cache of a download that failed', async () => {
    const cache = newFolder();
    await expect(buildOnce(join(cache, 'jars'), () => Promise.reject(new Error('No network')))).rejects.toThrow(
      'No network',
    );
    expect(readdirSync(cache)).toEqual([]);
  });
});

describe('sandbox up', () => {
  async function upWithJava(version: string | undefined) {
    const home = newFolder();
    mkdirSync(join(home, 'bin'));
    const script = `#!/bin/sh\necho 'openjdk version "${version}"' >&2`;
    if (version !== undefined) writeFileSync(join(home, 'bin', 'java'), script, { mode: 0o755 });
    for (const name of ['JAVA_HOME', 'PATH', 'XDG_CACHE_HOME']) vi.stubEnv(name, home);
    return sandboxUp(newFolder(), { freePorts: true, signal });
  }

  it.each([
    [undefined, /does not run.*Install it/],
    ['1.8.0_402', /needs Java 17.*is Java 8/],
    ['17.0.15', /needs Maven.*Install it/],
  ])('says what to install when Java is %s and there is no Maven', async (version, message) => {
    await expect(upWithJava(version)).rejects.toThrow(message);
  });

  it('names a port that is in use', async () => {
    const [folder, port] = [newFolder(), await freePort()];
    const squatter = createServer().listen(port, '127.0.0.1');
    onTestFinished(() => void squatter.close());
    writeFileSync(join(folder, 'sandbox.json'), JSON.stringify({ version: 1, ports: { kafka: port }, servers: {} }));
    await expect(sandboxUp(folder, { signal })).rejects.toThrow(
      `Port ${port}, which kafka needs, is in use. Stop what listens there, or add --free-ports.`,
    );
  });

  it("neither uses nor purges a folder of someone's files", async () => {
    const folder = newFolder();
    writeFileSync(join(folder, 'thesis.txt'), '');
    await expect(sandboxUp(folder, { freePorts: true, signal })).rejects.toThrow('holds other files');
    await sandboxDown(folder, true);
    expect(readdirSync(folder)).toEqual(['thesis.txt']);
  });

  it('does not take another process with a stored id for its own server', async () => {
    const [folder, port] = [newFolder(), await freePort()];
    const { pid } = await newSandbox().launch(listener(port));
    writeFileSync(join(folder, 'sandbox.json'), JSON.stringify({ version: 1, servers: { kafka: { pid, port } } }));
    expect((await sandboxStatus(folder)).servers).toEqual([{ name: 'kafka', state: 'down', port }]);
    expect([await sandboxDown(folder, false), await isListening(port)]).toEqual([0, true]);
  });
});

describe('sandbox down', () => {
  /** Linux takes a while to free this much memory, and closes the port only afterwards. */
  const largeListener = (port: number) =>
    `held = Buffer.alloc(2 ** 29, 1); net.createServer().listen(${port}, '127.0.0.1', () => console.log('' + process.pid))`;

  async function started(parentDoes: string) {
    const [folder, port] = [newFolder(), await freePort()];
    // With job control, the server leads a process group, as a real one does.
    const script = `set -m; "$@" </dev/null & set +m; ${parentDoes}`;
    const server = [process.execPath, '-e', largeListener(port), `${realpathSync(folder)}/`];
    const parent = spawn('bash', ['-c', script, 'bash', ...server]);
    const pid = Number((await once(parent.stdout, 'data'))[0]);
    onTestFinished(() => {
      signalGroup(pid, 'SIGKILL');
      parent.kill();
    });
    writeFileSync(join(folder, 'sandbox.json'), JSON.stringify({ version: 1, servers: { kafka: { pid, port } } }));
    return { folder, port, pid };
  }

  // In a container without an init process, nobody reaps a server that has ended.
  it.each([
    ['is reaped', true, 'wait'],
    ['is reaped', false, 'wait'],
    ['stays a zombie', true, 'exec cat'],
  ])('returns with the port free, when a server %s and purge is %s', async (_, purge, parentDoes) => {
    const { folder, port } = await started(parentDoes);
    expect([await sandboxDown(folder, purge), await isFree(port), existsSync(folder)]).toEqual([1, true, !purge]);
  });

  it('waits for a server that someone else has just killed', async () => {
    const { folder, port, pid } = await started('wait');
    signalGroup(pid, 'SIGKILL');
    while (commandLineOf(pid).includes(folder)) await setImmediate();
    await sandboxDown(folder, true);
    expect(await isFree(port)).toBe(true);
  });
});
