import { hasCode } from '../../errors.ts';
import { long, type Struct, struct } from '../transport/thrift-struct.ts';
import type { MetastoreCalls } from './calls.ts';
import type { HeldLock, LockState } from './metastore.ts';
import { LOCK_STATE } from './transactions.ts';

/** A brief or a waiting lock whose heartbeat has stood still for this long has lost its owner. Hive waits five minutes. */
export const ABANDONED_MS = 8000;
const LONGEST_FRESH_MS = 15_000;

/** By two clocks: the steady one stands still while a machine is suspended, and the other may be set back. */
type Moment = readonly [steady: number, wall: number];

export function now(): Moment {
  return [performance.now(), Date.now()];
}

interface Terms {
  readonly agent: string;
  readonly askedAt: Moment;
  readonly isBrief: boolean;
  readonly transactionTimeoutMs: number;
}

/** Keeps one lock alive, and knows whether a rival could have taken its owner for dead. */
export class Lease implements HeldLock {
  readonly id: number;
  readonly agent: string;
  isGranted: boolean;
  isLeft = false;
  /** A rival may have seen its heartbeat stand still, and may then end it at any time. */
  hasLapsed = false;
  readonly #calls: MetastoreCalls;
  readonly #terms: Terms;
  readonly #heartbeats: NodeJS.Timeout;
  /** When the last call was sent that found it alive. */
  #aliveAt: Moment;

  constructor(calls: MetastoreCalls, { lockId, acquired }: LockState, terms: Terms) {
    this.#calls = calls;
    this.id = lockId;
    this.agent = terms.agent;
    this.#terms = terms;
    this.isGranted = acquired;
    this.#aliveAt = terms.askedAt;
    const intervalMs = Math.min(ABANDONED_MS, terms.transactionTimeoutMs) / 4;
    this.#heartbeats = setInterval(() => this.#call('heartbeat').catch(() => undefined), intervalMs);
  }

  get isFresh(): boolean {
    return !this.hasLapsed && this.#silenceMs < Math.min(LONGEST_FRESH_MS, this.#patienceMs / 2);
  }

  /** Asks whether a waiting lock is granted now. */
  async check(): Promise<void> {
    try {
      this.isGranted = (await this.#call('check_lock')).struct(0).int(2) === LOCK_STATE.acquired;
    } catch (error) {
      if (!hasCode(error, 'LOCK_LOST')) throw error;
      this.hasLapsed = true;
    }
  }

  async confirm(): Promise<void> {
    if (!this.isFresh) await this.#call('heartbeat');
  }

  leave(): void {
    this.isLeft = true;
  }

  stop(): void {
    clearInterval(this.#heartbeats);
  }

  get #patienceMs(): number {
    const { isBrief, transactionTimeoutMs } = this.#terms;
    return isBrief || !this.isGranted ? Math.min(ABANDONED_MS, transactionTimeoutMs) : transactionTimeoutMs;
  }

  get #silenceMs(): number {
    return Math.max(...now().map((time, clock) => time - this.#aliveAt[clock]));
  }

  /** Either call counts as a heartbeat. */
  async #call(method: 'heartbeat' | 'check_lock'): Promise<Struct> {
    const [sentAt, patienceMs] = [now(), this.#patienceMs];
    const parameters = { 1: struct({ 1: long(this.id) }) };
    const reply = await (method === 'heartbeat'
      ? this.#calls.heartbeat({ method, parameters, throws: { 1: 'LOCK_LOST' } })
      : this.#calls.read({ method, parameters, throws: { 3: 'LOCK_LOST' } }));
    this.hasLapsed ||= this.#silenceMs >= patienceMs;
    if (sentAt[0] >= this.#aliveAt[0]) this.#aliveAt = sentAt;
    return reply;
  }
}
