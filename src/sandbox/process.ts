import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { HivestreamError, hasCode } from '../errors.ts';
import { pause } from '../time.ts';
import { isFree, isListening } from './ports.ts';

const PORT_RELEASE_MS = 10_000;
const START_TIMEOUT_MS = 600_000;

/** Runs its arguments, and ends its own process group when standard input closes: when we end, however we do. */
const LIFELINE = 'exec 3<&0; (read -r _ <&3; kill -9 0) & exec "$@" </dev/null 3<&-';

export interface Command {
  readonly program: string;
  readonly args: readonly string[];
  readonly env?: Readonly<Record<string, string>>;
}

export interface ServerSpec extends Command {
  readonly name: string;
  /** The server is ready when it listens here, and has logged `readyLine` if there is one. */
  readonly port: number;
  readonly readyLine?: RegExp;
}

/** A child in a process group of its own, with its output in a log file. */
export class LoggedProcess {
  readonly pid: number;
  /** Gives the exit status, or null after a signal. */
  readonly ended: Promise<number | null>;
  readonly #child: ChildProcess;
  readonly #log: string;
  readonly #logStart: number;

  constructor({ program, args, env }: Command, folder: string, log: string, outlivesUs = false) {
    const output = openSync(log, 'a');
    this.#log = log;
    this.#logStart = statSync(log).size;
    this.#child = spawn('/bin/sh', ['-c', outlivesUs ? 'exec "$@"' : LIFELINE, 'sh', program, ...args], {
      cwd: folder,
      env: { ...process.env, ...env },
      detached: true,
      stdio: [outlivesUs ? 'ignore' : 'pipe', output, output],
    });
    closeSync(output);
    this.pid = this.#child.pid ?? 0;
    this.ended = once(this.#child, 'exit').then(
      ([status]) => status,
      () => null,
    );
    if (outlivesUs) this.#child.unref();
  }

  get isRunning(): boolean {
    return this.pid > 0 && this.#child.exitCode === null && this.#child.signalCode === null;
  }

  signal(signal: NodeJS.Signals): void {
    if (this.isRunning) signalGroup(this.pid, signal);
  }

  output(): string {
    return readFileSync(this.#log).subarray(this.#logStart).toString();
  }

  /** Quotes the log, because a temporary folder is gone by the time anyone could look. */
  failure(problem: string, fix?: string): HivestreamError {
    const lines = this.output()
      .split('\n')
      .filter((line) => line.trim() !== '' && !/^\s+(at |\.\.\. \d+ more)/.test(line));
    const ending = lines.slice(-12).map((line) => `\n  ${line.slice(0, 400)}`);
    return new HivestreamError('SANDBOX_FAILED', `${problem}. Its log ends:${ending.join('')}\n`, { fix });
  }
}

export function signalGroup(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(-pid, signal);
  } catch (error) {
    // macOS says EPERM of a group that has ended but is not yet reaped.
    if (!hasCode(error, 'ESRCH', 'EPERM')) throw error;
  }
}

/** One server, which can be stopped and started again on the same port with the same data. */
export class Server {
  readonly spec: ServerSpec;
  readonly log: string;
  readonly #spawn: (log: string) => LoggedProcess;
  #process?: LoggedProcess;

  constructor(spec: ServerSpec, folder: string, spawnLogged: (log: string) => LoggedProcess) {
    this.spec = spec;
    this.log = join(folder, `${spec.name}.log`);
    this.#spawn = spawnLogged;
  }

  get pid(): number | undefined {
    return this.#process?.isRunning ? this.#process.pid : undefined;
  }

  /** Returns when it is ready. */
  async start(): Promise<void> {
    const { name, port, readyLine } = this.spec;
    if (this.pid !== undefined) return;
    await requireFree(name, port);
    const child = this.#spawn(this.log);
    this.#process = child;
    const deadline = Date.now() + START_TIMEOUT_MS;
    while (!((readyLine?.test(child.output()) ?? true) && (await isListening(port)))) {
      if (!child.isRunning) throw child.failure(`${name} ended while starting`);
      if (Date.now() > deadline) throw child.failure(`${name} did not start in ${START_TIMEOUT_MS / 1000} s`);
      await pause(100);
    }
  }

  /** Returns when it has ended. */
  async stop(signal: 'SIGKILL' | 'SIGTERM' = 'SIGKILL'): Promise<void> {
    this.#process?.signal(signal);
    await this.#process?.ended;
  }

  async restart(signal?: 'SIGKILL' | 'SIGTERM'): Promise<void> {
    await this.stop(signal);
    // A child that it had just forked can hold the port a moment longer.
    const deadline = Date.now() + PORT_RELEASE_MS;
    while (!(await isFree(this.spec.port)) && Date.now() < deadline) await pause(50);
    await this.start();
  }

  /** Freezes or thaws it. */
  signal(signal: 'SIGSTOP' | 'SIGCONT'): void {
    this.#process?.signal(signal);
  }
}

export async function requireFree(name: string, port: number): Promise<void> {
  if (await isFree(port)) return;
  throw new HivestreamError('SANDBOX_PORT_IN_USE', `Port ${port}, which ${name} needs, is in use.`, {
    fix: 'Stop what listens there, or add --free-ports.',
  });
}
