import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';

/** What a whole process took, from its start to its exit. */
export interface Usage {
  readonly wallSeconds: number;
  readonly cpuSeconds: number;
  readonly peakBytes: number;
}

const TICKS_PER_SECOND = 100;
const MEMORY_POLL_MS = 25;
const KEPT_LINES = 30;
/** Where user time is in /proc/PID/stat, counted after the name; system time follows. */
const OWN_TIME = 11;
const ENDED_CHILDREN_TIME = 13;

function cpuSeconds(pid: number | undefined, field: number): number {
  const fields = readFileSync(`/proc/${pid}/stat`, 'utf8')
    .replace(/^.*\) /, '')
    .split(' ');
  return (Number(fields[field]) + Number(fields[field + 1])) / TICKS_PER_SECOND;
}

/** A child process, measured through Linux's /proc. No other child may end while it runs. */
export class Measured {
  readonly startedAt = performance.now();
  /** Rejects, with the end of the log, unless the process succeeds. */
  readonly ended: Promise<Usage>;
  readonly #child: ChildProcess;
  readonly #lines: string[] = [];
  #peakBytes = 0;

  constructor(
    program: string,
    args: readonly string[],
    env: Record<string, string> = {},
    onLine?: (line: string) => void,
  ) {
    const child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ['ignore', 'ignore', 'pipe'] });
    this.#child = child;
    createInterface({ input: child.stderr }).on('line', (line) => {
      if (this.#lines.push(line) > KEPT_LINES) this.#lines.shift();
      onLine?.(line);
    });
    this.ended = this.#watch(program);
  }

  get cpuSeconds(): number {
    return cpuSeconds(this.#child.pid, OWN_TIME);
  }

  get residentBytes(): number {
    return this.#memory('VmRSS');
  }

  get openHandles(): number {
    return readdirSync(`/proc/${this.#child.pid}/fd`).length;
  }

  async frozenFor(work: () => Promise<void>): Promise<void> {
    this.#child.kill('SIGSTOP');
    await work().finally(() => this.#child.kill('SIGCONT'));
  }

  stop(): Promise<Usage> {
    this.#child.kill('SIGTERM');
    return this.ended;
  }

  /** For a process that has done its work, and does not end by itself. */
  async kill(): Promise<Usage> {
    const wallSeconds = (performance.now() - this.startedAt) / 1000;
    const usage = { wallSeconds, cpuSeconds: this.cpuSeconds, peakBytes: this.#memory('VmHWM') };
    this.#child.kill('SIGKILL');
    await this.ended.catch(() => undefined);
    return usage;
  }

  async #watch(program: string): Promise<Usage> {
    const cpuBefore = cpuSeconds(process.pid, ENDED_CHILDREN_TIME);
    const kill = (): boolean => this.#child.kill('SIGKILL');
    process.on('exit', kill);
    const poll = setInterval(() => {
      this.#peakBytes = Math.max(this.#peakBytes, this.#memory('VmHWM'));
    }, MEMORY_POLL_MS);
    const closed = once(this.#child, 'close');
    await once(this.#child, 'exit').finally(() => {
      clearInterval(poll);
      process.off('exit', kill);
    });
    const wallSeconds = (performance.now() - this.startedAt) / 1000;
    const [status, signal] = await closed;
    if (status !== 0) throw new Error(`${program} ended with ${status ?? signal}:\n${this.#lines.join('\n')}`);
    return {
      wallSeconds,
      cpuSeconds: cpuSeconds(process.pid, ENDED_CHILDREN_TIME) - cpuBefore,
      peakBytes: this.#peakBytes,
    };
  }

  #memory(name: string): number {
    const status = readFileSync(`/proc/${this.#child.pid}/status`, 'utf8');
    return Number(new RegExp(`${name}:\\s*(\\d+) kB`).exec(status)?.[1] ?? 0) * 1024;
  }
}
