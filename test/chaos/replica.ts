import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stringify } from 'yaml';
import { LoggedProcess } from '../../src/sandbox/process.ts';
import { MAIN } from '../support/daemon.ts';
import { waitFor } from '../support/servers.ts';
import { Calls } from './calls.ts';
import type { Feed } from './records.ts';
import { type Links, LONGEST_STALL_MS, SESSION_TIMEOUT_MS } from './stage.ts';

export interface LogLine {
  readonly msg: string;
  readonly code?: string;
}

export interface ReplicaOptions {
  readonly name: string;
  readonly feed: Feed;
  readonly database: string;
  readonly links: Links;
  readonly port: number;
  readonly maxWaitMs: number;
  /** For its configuration and its log. */
  readonly folder: string;
  /** Another checkout of hivestream to run, with its packages installed. */
  readonly checkout?: string;
  readonly nodeFlags?: readonly string[];
  readonly iceberg?: boolean;
}

/** `hivestream run` with one pipeline, in a process of its own, which reaches the servers only through its links. */
export class Replica {
  readonly name: string;
  readonly feed: Feed;
  readonly links: Links;
  readonly calls: Calls;
  readonly #folder: string;
  readonly #args: readonly string[];
  readonly #unwatch: () => void;
  #process?: LoggedProcess;

  constructor(options: ReplicaOptions) {
    const { name, feed, database, links, port, maxWaitMs, folder, checkout, nodeFlags = [] } = options;
    const file = join(folder, `${name}.yaml`);
    const pipeline = { name: feed.name, table: `${database}.${feed.name}`, batch: { maxWait: `${maxWaitMs}ms` } };
    const settings = {
      hive: { metastore: `thrift://${links.metastore.address}`, timeout: '15s' },
      kafka: { brokers: [links.kafka.address], sessionTimeout: `${SESSION_TIMEOUT_MS}ms` },
      storage: links.namenode && { webhdfs: `http://${links.namenode.address}`, timeout: '15s' },
      http: { listen: `127.0.0.1:${port}` },
      workers: 1,
      pipelines: [{ ...pipeline, ...feed.settings }],
    };
    writeFileSync(file, stringify(settings));
    this.name = name;
    this.feed = feed;
    this.links = links;
    this.calls = new Calls(options.iceberg ? feed.name : undefined);
    this.#folder = folder;
    this.#args = [...nodeFlags, checkout ? join(checkout, 'src/cli/main.ts') : MAIN, 'run', '-c', file];
    this.#unwatch = links.metastore.watch(this.calls.note);
  }

  /** Returns when it listens, which is before it has asked any server anything. Does nothing if it runs. */
  async start(): Promise<void> {
    const env = { NODE_COMPILE_CACHE: join(this.#folder, 'cache') };
    this.#process ??= new LoggedProcess(
      { program: process.execPath, args: this.#args, env },
      this.#folder,
      this.#logFile,
    );
    const child = this.#process;
    const listens = () => {
      this.assertRunning();
      return child.output().includes('"Listening"');
    };
    await waitFor(`${this.name} to listen`, listens, LONGEST_STALL_MS);
  }

  /** It must ride out every fault by itself. */
  assertRunning(): void {
    if (this.#process?.isRunning === false) throw this.#process.failure(`${this.name} gave up`);
  }

  signal(signal: 'SIGSTOP' | 'SIGCONT'): void {
    this.#process?.signal(signal);
  }

  /** Gives the exit status, if it ran. */
  async stop(signal: 'SIGKILL' | 'SIGTERM'): Promise<number | null | undefined> {
    const child = this.#process;
    this.#process = undefined;
    child?.signal(signal);
    return child?.ended;
  }

  async close(): Promise<void> {
    this.#unwatch();
    await this.stop('SIGKILL');
  }

  log(): LogLine[] {
    const lines = readFileSync(this.#logFile, 'utf8').split('\n');
    return lines.filter((line) => /^\{.*\}$/.test(line)).map((line) => JSON.parse(line));
  }

  get #logFile(): string {
    return join(this.#folder, `${this.name}.log`);
  }
}
