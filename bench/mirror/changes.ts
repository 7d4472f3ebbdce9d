import { below, EVENT_COLUMNS, events, type Random } from '../events.ts';
import type { Workload } from '../workloads.ts';

/** A table whose keys count from 0. */
export interface KeyedWorkload extends Workload {
  readonly key: string;
  /** As JSON. `variant` chooses all the other values. */
  row(id: number, variant: number): string;
}

export interface Change {
  readonly id: number;
  /** Undefined for a delete. */
  readonly variant: number | undefined;
}

/** More than a stripe holds, so that the repeats do not help compression. */
const VARIANTS = 250_000;
const DELETE_SHARE = 0.05;
const INSERT_SHARE = 0.05;

export const firstVariant = (id: number): number => id % VARIANTS;

function keyed(title: string, columns: string, key: string, row: KeyedWorkload['row']): KeyedWorkload {
  function* records(count: number): Generator<string> {
    for (let id = 0; id < count; id++) yield row(id, firstVariant(id));
  }
  return { title, columns, layout: '', key, row, records };
}

let eventEnds: string[] | undefined;

export const KEYED_EVENTS: KeyedWorkload = keyed('Events by id', EVENT_COLUMNS, 'event_id', (id, variant) => {
  eventEnds ??= Array.from(events(VARIANTS), ({ event_id: _id, dt: _dt, ...rest }) => JSON.stringify(rest).slice(1));
  return `{"event_id":${id},${eventEnds[variant]}`;
});

export const NARROW: KeyedWorkload = keyed('Two columns', 'id BIGINT, n INT', 'id', (id, n) => `{"id":${id},"n":${n}}`);

/** Draws changes to a table, and keeps what they come to. */
export class Changes {
  /** The last change of each key that has had one. */
  readonly latest = new Map<number, Change>();
  readonly #firstRows: number;
  readonly #random: Random;
  #nextId: number;

  constructor(rows: number, random: Random) {
    this.#firstRows = rows;
    this.#random = random;
    this.#nextId = rows;
  }

  get rows(): number {
    return this.#nextId - [...this.latest.values()].filter(({ variant }) => variant === undefined).length;
  }

  get sumOfVariants(): number {
    let sum = 0;
    for (let id = 0; id < this.#firstRows; id++) sum += firstVariant(id);
    for (const { id, variant = 0 } of this.latest.values())
      sum += variant - (id < this.#firstRows ? firstVariant(id) : 0);
    return sum;
  }

  /** Each key comes once, as MERGE demands. */
  batch(size: number): Change[] {
    const random = this.#random;
    const batch = new Map<number, Change>();
    while (batch.size < size) {
      const kind = random();
      const id = kind < INSERT_SHARE ? this.#nextId++ : below(random, this.#firstRows);
      batch.set(id, { id, variant: kind < 1 - DELETE_SHARE ? below(random, VARIANTS) : undefined });
    }
    for (const [id, change] of batch) this.latest.set(id, change);
    return [...batch.values()];
  }
}
