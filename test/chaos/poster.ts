import { pause } from '../../src/time.ts';
import type { Random } from '../support/random.ts';
import { waitFor } from '../support/servers.ts';
import { BAD_EVERY, type Feed, recordWith, type StoredRow } from './records.ts';
import { LONGEST_STALL_MS } from './stage.ts';

const RECORDS_IN_A_REQUEST = 100;
const REQUESTS_IN_FLIGHT_FOR_A_REPLICA = 3;
/** Shorter than a freeze, so that a retry meets its first copy at another replica. */
const PATIENCE_MS = 4000;
const WORTH_A_RETRY = [408, 429, 503];

/** Feeds the sidecar, as a producer should: each request has a key, and is sent to any replica until one answers. */
export class Poster implements Feed {
  readonly name = 'posts';
  readonly settings = { http: true, idempotencyWindow: '24h' };
  /** Answers that said that the key was committed already. */
  repeats = 0;
  readonly #ports: readonly number[];
  readonly #random: Random;
  readonly #inFlight = new Set<Promise<void>>();
  readonly #answered: number[] = [];
  readonly #closing = new AbortController();
  #requests = 0;
  #failure?: unknown;

  constructor(ports: readonly number[], random: Random) {
    this.#ports = ports;
    this.#random = random;
  }

  get count(): number {
    return this.#requests * RECORDS_IN_A_REQUEST;
  }

  /** Begins one request, if there is room. Now and then it repeats one that was answered long ago. */
  async send(): Promise<void> {
    if (this.#failure) throw this.#failure;
    if (this.#inFlight.size >= this.#ports.length * REQUESTS_IN_FLIGHT_FOR_A_REPLICA) return;
    const isRepeat = this.#answered.length > 0 && this.#random.oneIn(8);
    const delivery = this.#deliver(isRepeat ? this.#random.pick(this.#answered) : this.#requests++)
      .catch((error) => {
        this.#failure ??= error;
      })
      .finally(() => this.#inFlight.delete(delivery));
    this.#inFlight.add(delivery);
  }

  async settle(): Promise<void> {
    await waitFor('the sidecar to answer', () => this.#inFlight.size === 0, LONGEST_STALL_MS);
    if (this.#failure) throw this.#failure;
  }

  async expected(stored: readonly StoredRow[]): Promise<Map<string, number>> {
    return new Map([['', new Set(stored.map(({ key }) => key)).size * RECORDS_IN_A_REQUEST]]);
  }

  async close(): Promise<void> {
    this.#closing.abort();
    await Promise.all(this.#inFlight);
  }

  async #deliver(request: number): Promise<void> {
    const ids = Array.from({ length: RECORDS_IN_A_REQUEST }, (_, index) => request * RECORDS_IN_A_REQUEST + index);
    const body = ids.map(recordWith).join('\n');
    const { signal } = this.#closing;
    while (!signal.aborted) {
      const reply = await fetch(`http://127.0.0.1:${this.#random.pick(this.#ports)}/v1/pipelines/posts/records`, {
        method: 'POST',
        headers: { 'content-type': 'application/x-ndjson', 'idempotency-key': `request-${request}` },
        body,
        signal: AbortSignal.any([signal, AbortSignal.timeout(PATIENCE_MS)]),
      })
        .then(async (response) => ({ status: response.status, text: await response.text() }))
        .catch(() => undefined);
      if (reply !== undefined && !WORTH_A_RETRY.includes(reply.status)) {
        const { stored, rejectedCount, repeated } = JSON.parse(reply.text);
        const bad = ids.filter((id) => id % BAD_EVERY === 0).length;
        if (stored !== ids.length - bad || rejectedCount !== bad) {
          throw new Error(`The sidecar answered request ${request} with ${reply.status} ${reply.text}`);
        }
        if (repeated) this.repeats++;
        this.#answered.push(request);
        return;
      }
      await pause(100);
    }
  }
}
