import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { parse, stringify } from 'yaml';
import { z } from 'zod';
import { BUILT_MAIN } from './build.ts';
import { waitFor } from './servers.ts';

export const MAIN = process.env[BUILT_MAIN] ?? fileURLToPath(new URL('../../src/cli/main.ts', import.meta.url));

/** `hivestream run` as a child process, on a free loopback port. */
export class Daemon {
  static readonly #started = new Set<Daemon>();
  readonly process;
  /** Parsed, so a line that is not JSON fails the test. */
  readonly log = [];
  /** The exit status, or the signal that ended it. */
  readonly exited: Promise<number | string>;
  url = '';

  constructor(settings, flags: string[] = [], main = MAIN) {
    const folder = mkdtempSync(join(tmpdir(), 'hivestream-daemon-'));
    const file = join(folder, 'hivestream.yaml');
    writeFileSync(file, stringify({ workers: 1, ...settings, http: { listen: '127.0.0.1:0', ...settings.http } }));
    this.process = spawn(process.execPath, [main, 'run', '-c', file, ...flags], {
      stdio: ['ignore', 'ignore', 'pipe'],
    });
    createInterface({ input: this.process.stderr }).on('line', (line) => this.log.push(JSON.parse(line)));
    this.exited = once(this.process, 'close').then(([status, signal]) => {
      rmSync(folder, { recursive: true });
      return status ?? signal;
    });
    Daemon.#started.add(this);
  }

  static async killAll() {
    await Promise.all([...Daemon.#started].map((daemon) => daemon.stop('SIGKILL')));
  }

  async listening() {
    this.url = await this.until('the daemon to listen', () => this.log.find(({ msg }) => msg === 'Listening')?.url);
    return this;
  }

  async ready() {
    await this.listening();
    await this.until('the daemon to be ready', async () => (await this.get('/readyz')).status === 200);
    return this;
  }

  /** Gives up at once if the daemon ends meanwhile, and shows its log on any failure. */
  until(description: string, condition, timeoutMilliseconds?: number) {
    const whileRunning = () => {
      if (this.process.exitCode === null) return condition();
      throw new Error(`The daemon ended while waiting for ${description}`);
    };
    return waitFor(description, whileRunning, timeoutMilliseconds).catch((cause) => {
      throw new Error([cause.message, ...this.log.map((line) => JSON.stringify(line))].join('\n'), { cause });
    });
  }

  get(path: string) {
    return call(this.url + path);
  }

  post(pipeline: string, body, headers = {}) {
    const options = { method: 'POST', body, headers: { 'content-type': 'application/x-ndjson', ...headers } };
    return call(`${this.url}/v1/pipelines/${pipeline}/records`, options);
  }

  /** Posts as a sender must: again after a 503. Derby now and then deadlocks between writers, which gives one. */
  send(pipeline: string, body, headers = {}) {
    return this.until('an answer that is no outage', async () => {
      const reply = await this.post(pipeline, body, headers);
      return reply.status !== 503 && reply;
    });
  }

  /** The sum of the series that begin so, such as `retries_total{pipeline="a"`. */
  async metric(start: string) {
    const lines = (await this.get('/metrics')).body
      .split('\n')
      .filter((line) => line.startsWith(`hivestream_${start}`));
    return lines.length === 0 ? undefined : lines.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
  }

  stop(signal = 'SIGTERM') {
    this.process.kill(signal);
    return this.exited;
  }
}

export async function call(url: string, options: RequestInit = {}) {
  const response = await fetch(url, options);
  const isJson = response.headers.get('content-type') === 'application/json';
  const reply = {
    status: response.status,
    headers: response.headers,
    body: await response[isJson ? 'json' : 'text'](),
  };
  checkAgainstOpenApi(options.method ?? 'GET', new URL(url).pathname, reply);
  return reply;
}

const openApi = parse(readFileSync(new URL('../../docs/openapi.yaml', import.meta.url), 'utf8'));

function resolve(node) {
  if (typeof node !== 'object' || node === null) return node;
  if (node.$ref)
    return resolve(
      node.$ref
        .split('/')
        .slice(1)
        .reduce((parent, key) => parent[key], openApi),
    );
  if (Array.isArray(node)) return node.map(resolve);
  return Object.fromEntries(Object.entries(node).map(([key, value]) => [key, resolve(value)]));
}

/** Every reply that a test sees must be one that the published description allows. */
function checkAgainstOpenApi(method: string, path: string, { status, headers, body }) {
  const operation = openApi.paths[path.replace(/pipelines\/[^/]+/, 'pipelines/{name}')]?.[method.toLowerCase()];
  if (operation === undefined) return;
  const described = resolve(operation.responses[status]);
  const content = described?.content[headers.get('content-type').split(';')[0]];
  if (!content || Object.keys(described.headers ?? {}).some((name) => !headers.has(name))) {
    throw new Error(`openapi.yaml does not allow this ${status} from ${method} ${path}: ${JSON.stringify(body)}`);
  }
  z.fromJSONSchema(content.schema).parse(body);
}

export function jsonLines(records: readonly unknown[]): string {
  return records.map((record) => `${JSON.stringify(record)}\n`).join('');
}
