import { existsSync, readdirSync, readFileSync, realpathSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { stringify } from 'yaml';
import { configError, HivestreamError } from '../errors.ts';
import { pause } from '../time.ts';
import { startHdfs } from './hdfs.ts';
import { startHive } from './hive.ts';
import { startKafka } from './kafka.ts';
import { freePort, isFree, isListening } from './ports.ts';
import { requireFree, signalGroup } from './process.ts';
import { commandLineOf, hasEnded } from './process-table.ts';
import { Sandbox, type SandboxOptions } from './sandbox.ts';

// The sandbox of `hivestream sandbox up`, which outlives the command and is found again through its folder.

const STATE_FILE = 'sandbox.json';
const CONFIG_FILE = 'hivestream.yaml';
const STOP_GRACE_MS = { SIGTERM: 15_000, SIGKILL: 60_000 };
const USUAL_PORTS = { kafka: 9092, metastore: 9083, hiveserver: 10_000, namenode: 8020, webhdfs: 9870 };

type Ports = typeof USUAL_PORTS;

interface State {
  readonly version: 1;
  /** Kept from one start to the next, because the locations of tables on HDFS have a port in them. */
  readonly ports: Ports;
  readonly hdfs: boolean;
  readonly servers: Record<string, { readonly pid: number; readonly port: number }>;
}

export interface UpOptions extends Pick<SandboxOptions, 'onProgress'> {
  readonly hdfs?: boolean;
  readonly freePorts?: boolean;
  readonly signal: AbortSignal;
}

export interface SandboxStatus {
  readonly folder: string;
  /** A configuration with the servers' addresses. */
  readonly config: string;
  readonly up: boolean;
  readonly servers: readonly ServerStatus[];
}

export interface ServerStatus {
  readonly name: string;
  readonly state: 'up' | 'starting' | 'down';
  readonly port: number;
  readonly pid?: number;
}

/** Does nothing if it is up already. Data from an earlier start is kept. */
export async function sandboxUp(folder: string, { hdfs, freePorts, signal, onProgress }: UpOptions): Promise<void> {
  const earlier = readState(folder);
  if (earlier === undefined && existsSync(folder) && readdirSync(folder).length > 0) {
    throw configError(`${folder} holds other files.`, 'Give the sandbox a new or empty folder with --dir.');
  }
  const status = await sandboxStatus(folder);
  if (status.up && (earlier?.hdfs || !hdfs)) return;
  if (status.servers.some(({ state }) => state !== 'down')) {
    throw new HivestreamError('SANDBOX_RUNNING', `Some of the servers in ${folder} are running already.`, {
      fix: 'Stop them with `hivestream sandbox down`; their data is kept.',
    });
  }
  const withHdfs = Boolean(hdfs || earlier?.hdfs);
  const ports = await choosePorts(earlier?.ports ?? USUAL_PORTS, withHdfs, freePorts);
  const state: State = { version: 1, ports, hdfs: withHdfs, servers: {} };
  const sandbox = new Sandbox({
    folder,
    onProgress,
    onSpawn(name, pid, port): void {
      state.servers[name] = { pid, port };
      writeState(folder, state);
    },
  });
  writeState(folder, state);
  // It is written last, and so tells that a start has ended.
  rmSync(join(folder, CONFIG_FILE), { force: true });
  const starting = Promise.all([
    startKafka(sandbox, { port: ports.kafka }),
    startHive(sandbox, { metastorePort: ports.metastore, serverPort: ports.hiveserver }),
    withHdfs && startHdfs(sandbox, { port: ports.namenode, webPort: ports.webhdfs }),
  ]);
  const [kafka, hive, files] = await sandbox.orStop(starting, signal);
  // Without `confDir: false`, a real cluster's files on this machine would fill in its principals.
  const config = {
    hive: { ...hive, confDir: false },
    kafka: { brokers: [kafka] },
    ...(files && { storage: { webhdfs: files.webhdfs } }),
  };
  writeFileSync(
    join(folder, CONFIG_FILE),
    `# Written anew at each start: copy it to add pipelines.\n${stringify(config)}`,
  );
}

export async function sandboxStatus(folder: string): Promise<SandboxStatus> {
  const servers = await Promise.all(
    Object.entries(readState(folder)?.servers ?? {}).map(async ([name, { pid, port }]): Promise<ServerStatus> => {
      if (!isServerOf(folder, pid)) return { name, state: 'down', port };
      return { name, state: (await isListening(port)) ? 'up' : 'starting', port, pid };
    }),
  );
  const config = resolve(folder, CONFIG_FILE);
  const up = servers.length > 0 && servers.every(({ state }) => state === 'up') && existsSync(config);
  return { folder: resolve(folder), config, up, servers: servers.sort((a, b) => a.name.localeCompare(b.name)) };
}

/** Returns how many servers were running. `purge` deletes the folder, but only if it is a sandbox's. */
export async function sandboxDown(folder: string, purge: boolean): Promise<number> {
  const state = readState(folder);
  if (state === undefined) return 0;
  const running: number[] = [];
  for (const { pid, port } of Object.values(state.servers)) {
    if (isServerOf(folder, pid) || (await isEnding(pid, port))) running.push(pid);
  }
  await Promise.all(running.map((pid) => stopServer(folder, pid, purge)));
  if (purge) rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
  return running.length;
}

async function stopServer(folder: string, pid: number, atOnce: boolean): Promise<void> {
  for (const signal of atOnce ? (['SIGKILL'] as const) : (['SIGTERM', 'SIGKILL'] as const)) {
    if (isServerOf(folder, pid)) signalGroup(pid, signal);
    const deadline = Date.now() + STOP_GRACE_MS[signal];
    while (!hasEnded(pid) && Date.now() < deadline) await pause(100);
    if (hasEnded(pid)) return;
  }
  throw new HivestreamError('SANDBOX_RUNNING', `Process ${pid}, a server in ${folder}, was killed but has not ended.`, {
    fix: 'It may be waiting for a disk. Check the disk that holds this folder, and try again.',
  });
}

async function choosePorts(wanted: Ports, withHdfs: boolean, anyFree = false): Promise<Ports> {
  const ports = { ...wanted };
  for (const name of Object.keys(ports) as (keyof Ports)[]) {
    const isUsed = withHdfs || !(name === 'namenode' || name === 'webhdfs');
    if (anyFree && (ports[name] === USUAL_PORTS[name] || (await isListening(ports[name]))))
      ports[name] = await freePort();
    else if (isUsed) await requireFree(name, ports[name]);
  }
  return ports;
}

/** After a reboot a stored process id may be anyone's. Each server has the sandbox's folder in its command line. */
function isServerOf(folder: string, pid: number): boolean {
  return commandLineOf(pid).includes(`${realpathSync(folder)}/`);
}

/** The kernel's own threads have no command line either, but they hold no port. */
async function isEnding(pid: number, port: number): Promise<boolean> {
  return commandLineOf(pid) === '' && !hasEnded(pid) && !(await isFree(port));
}

function readState(folder: string): State | undefined {
  const path = join(folder, STATE_FILE);
  if (!existsSync(path)) return undefined;
  try {
    const state: State = JSON.parse(readFileSync(path, 'utf8'));
    if (state.version === 1 && state.servers !== undefined) return state;
  } catch {
    // Refused below, like a file of another version.
  }
  throw configError(`${path} was not written by this version of hivestream.`, 'Choose another folder with --dir.');
}

function writeState(folder: string, state: State): void {
  const path = join(folder, STATE_FILE);
  writeFileSync(`${path}.draft`, JSON.stringify(state, undefined, 2));
  renameSync(`${path}.draft`, path);
}
