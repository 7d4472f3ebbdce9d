import type { Position } from '../../../../../src/clients/kafka/kafka.ts';
import { hasCode, isRetryable } from '../../../../../src/errors.ts';
import type { LogWatch } from '../../../../../src/pipeline/kafka/log-watch.ts';
import { OffsetTracker, storedOffset } from '../../../../../src/pipeline/kafka/offset-tracker.ts';
import type { Table } from '../../../../../src/schema/table.ts';
import { Ledger } from '../../../../../src/tables/acid/bookkeeping/ledger.ts';
import { Committer } from '../../../../../src/tables/acid/commit/committer.ts';
import type { TableWrite } from '../../../../../src/tables/acid/table-write.ts';
import { offsetKey } from '../../../../../src/tables/positions.ts';
import type { Warehouse } from '../../../../../src/tables/store.ts';
import { pause } from '../../../../../src/time.ts';
import type { Random } from '../../../../support/random.ts';
import { Actor } from './scheduler.ts';

const CLAIM_GRACE_MS = 2000;
const NEVER_IDLE = { isIdle: () => false } as unknown as LogWatch;

export interface Surroundings {
  /** Of each Kafka partition. */
  readonly logLength: number;
  readonly random: Random;
  note(event: string): void;
}

/**
 * A pipeline cut down to its commits, which are the product's own. It believes whatever share it was last told,
 * so two replicas often work on one partition at once.
 */
export class Replica extends Actor {
  share: readonly number[] = [];
  readonly #world: Surroundings;
  readonly #table: Table;
  readonly #ledger: Ledger;
  readonly #committer: Committer;

  /** The pipeline has its table's name. */
  constructor(warehouse: Warehouse, table: Table, world: Surroundings) {
    super();
    this.#table = table;
    this.#world = world;
    this.#ledger = new Ledger(warehouse, { database: 'db', table: 'offsets' }, table.name.table);
    this.#committer = new Committer(warehouse, 'simulation');
  }

  async run(): Promise<void> {
    for (;;) {
      const { share } = this;
      try {
        if (share.length > 0) await this.#hold(share);
        while (this.share === share) await pause(500);
      } catch (error) {
        await this.#recoverFrom(error);
      }
    }
  }

  async #hold(share: readonly number[]): Promise<void> {
    const { logLength, random, note } = this.#world;
    const table = this.#table;
    const ledger = this.#ledger;
    const owned = share.map((partition) => ({ topic: 'topic', partition }));
    const isEntitled = (): boolean => this.share === share;
    const claim = {
      keys: owned.map(offsetKey),
      graceMs: CLAIM_GRACE_MS,
      isEntitled,
      onTakeover: () => note('takeover'),
    };
    await ledger.takeOver(claim);
    const tracker = new OffsetTracker({
      positions: ledger,
      claim,
      table,
      owned,
      everyPartition: owned,
      watch: NEVER_IDLE,
      latenessMs: 0,
    });
    let from = owned.map((partition) => ({ ...partition, offset: storedOffset(ledger, partition)?.offset ?? 0 }));

    while (isEntitled() && from.some(({ offset }) => offset < logLength)) {
      const reached = from.map((start) => ({
        ...start,
        offset: Math.min(logLength, start.offset + random.between(1, 2)),
      }));
      try {
        const guard = await ledger.guard(tracker.update(reached));
        await this.#committer.commit({ writes: [this.#rows(from, reached)], guard });
        tracker.committed(reached);
        from = reached;
      } catch (error) {
        if (hasCode(error, 'OFFSETS_MOVED', 'COMMIT_UNSETTLED')) throw error;
        await this.#recoverFrom(error);
      }
    }
  }

  /** A line for each record, in one of two table partitions. */
  #rows(from: readonly Position[], reached: readonly Position[]): TableWrite {
    const texts = ['', ''];
    for (const [index, { partition, offset: end }] of reached.entries()) {
      for (let { offset } = from[index]; offset < end; offset++) texts[offset % 2] += `${partition} ${offset}\n`;
    }
    const partitions = texts.flatMap((text, day) =>
      text === '' ? [] : { values: [`${day}`], files: [{ bucket: 0, body: () => [Buffer.from(text)] }] },
    );
    const table = this.#table;
    return { table, partitions, confirm: async () => table };
  }

  async #recoverFrom(error: unknown): Promise<void> {
    if (!isRetryable(error)) throw error;
    this.#world.note((error as { code: string }).code);
    await pause(this.#world.random.between(20, 300));
  }
}
