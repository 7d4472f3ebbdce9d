import { hasSourceKey } from '../../config/steps.ts';
import type { DestinationSettings, Targets } from '../../pipeline/sink/destination.ts';
import { TableKeys } from '../../pipeline/sink/table-keys.ts';
import type { Target } from '../../pipeline/target.ts';
import type { StoredReject, TableRows } from '../../tables/store.ts';
import { RefusedChanges, type Upsert } from '../../upsert/upsert.ts';
import { commitPatiently } from '../../warehouse/table-writer.ts';
import type { CopiedChunk } from '../../workers/messages.ts';
import type { SpooledRows } from '../../workers/spooled-rows.ts';
import { LogReview } from './log-review.ts';
import { kafkaKeyOf, type Replayed, ReplayedChanges } from './replayed-changes.ts';

export interface Attempt {
  readonly rows: SpooledRows;
  readonly targets: Targets;
  readonly touched: readonly (string | undefined)[];
  /** The ids of the rejects that leave their table. Those that are not applied are taken out of it. */
  readonly remove: Set<string>;
  readonly dryRun: boolean;
  readonly dropSkipped?: boolean;
  readonly signal?: AbortSignal;
}

/** The ids of the rejects that gave changes, and were not applied. */
export interface Withheld {
  /** A later change to their key has been committed. */
  readonly overtaken: readonly string[];
  readonly refused: readonly string[];
}

/** Replays changes so that none replaces a newer one. */
export class UpsertReplay {
  readonly #settings: DestinationSettings;
  /** In the order in which they are applied. */
  readonly #stored: readonly Replayed[];
  readonly #orders: ReadonlyMap<string, number>;
  /** The ids that earlier commits of this replay have applied, and those that they would not. */
  readonly #applied = new Set<string>();
  readonly #withheld = new Set<string>();

  static async open(settings: DestinationSettings): Promise<UpsertReplay> {
    const all: Omit<Replayed, 'order'>[] = [];
    for await (const rejects of settings.store.rejects()) {
      for (const { id, topic, partition, offset, timestamp, key } of rejects)
        all.push({ id, topic, partition, offset, timestamp, kafkaKey: kafkaKeyOf({ key }) });
    }
    // A request's offsets start afresh.
    const isHttp = settings.config.http;
    all.sort(
      (a, b) =>
        (isHttp ? a.timestamp - b.timestamp : a.topic.localeCompare(b.topic) || a.partition - b.partition) ||
        a.offset - b.offset,
    );
    return new UpsertReplay(
      settings,
      all.map((reject, order) => ({ ...reject, order })),
    );
  }

  private constructor(settings: DestinationSettings, stored: readonly Replayed[]) {
    this.#settings = settings;
    this.#stored = stored;
    this.#orders = new Map(stored.map(({ id, order }) => [id, order]));
  }

  /** Without those that were stored after this replay began, or that it has dealt with. */
  chunkOf(rejects: readonly StoredReject[]): CopiedChunk {
    const records = rejects.filter(({ id }) => this.#orders.has(id) && !this.#withheld.has(id));
    return { kind: 'copied', records, orders: records.map(({ id }) => this.#orders.get(id) as number) };
  }

  async commit(attempt: Attempt): Promise<Withheld> {
    const { config, runtime, store } = this.#settings;
    const { remove, signal } = attempt;
    const { writes, tables } = await this.#changesOf(attempt);
    const replayed = [...new Set([...tables.values()].flatMap(({ rejects }) => [...rejects]))];
    const stored = this.#stored.filter(({ id }) => !this.#applied.has(id));
    const plan = attempt.targets.plan;
    const review = config.http
      ? undefined
      : new LogReview({ config, runtime, positions: store.positions, plan, tables, stored, signal });
    // A truncate is never replayed: all that came after it would go.
    const refused = new Set(replayed.filter(({ isTruncate }) => isTruncate));
    const [except, late] = [new Set<number>(), new Set<number>()];

    async function judge(): Promise<void> {
      await review?.catchUp();
      for (const reject of replayed) {
        if (reject.isOvertaken || refused.has(reject)) except.add(reject.order);
        if (refused.has(reject) || (reject.isOvertaken && !attempt.dropSkipped)) remove.delete(reject.id);
        if (!reject.isInLog) late.add(reject.order);
      }
    }
    // Most of the log is read here, so that little is left for when the tables are locked.
    await judge();
    const guard = {
      except,
      late: { orders: late, mayBeDeleted: !config.http || hasSourceKey({ envelope: config.envelope }) },
      whenAlone: judge,
    };
    const guarded = writes.map((write) => ({ ...write, upsert: { ...write.upsert, ...guard } }));
    while (remove.size > 0 && !attempt.dryRun) {
      try {
        await commitPatiently(store, { tables: guarded, rejects: { remove }, signal });
        break;
      } catch (error) {
        if (!(error instanceof RefusedChanges)) throw error;
        for (const order of error.refusals.keys()) refused.add(this.#stored[order]);
        runtime.log.warn({ code: error.code }, error.message);
        await judge();
      }
    }

    for (const reject of replayed) (except.has(reject.order) ? this.#withheld : this.#applied).add(reject.id);
    const overtaken = replayed.filter((reject) => reject.isOvertaken && !refused.has(reject));
    return { overtaken: overtaken.map(({ id }) => id), refused: [...refused].map(({ id }) => id) };
  }

  async #changesOf({ rows, targets, touched }: Attempt): Promise<{
    writes: (TableRows & { upsert: Upsert })[];
    tables: Map<string | undefined, ReplayedChanges>;
  }> {
    const keys = new TableKeys();
    const writes: (TableRows & { upsert: Upsert })[] = [];
    const tables = new Map<string | undefined, ReplayedChanges>();
    for (const name of touched) {
      const target = targets.byName.get(name) as Target;
      const [upsert, partitions] = [keys.upsertFor(target, rows, name) as Upsert, rows.partitionsOf(name)];
      const changes = new ReplayedChanges(target.layout.file.columns, upsert.key);
      for (const { values, files } of partitions) {
        for (const file of files)
          for await (const segment of file.segments()) changes.add(segment, values, this.#stored);
      }
      writes.push({ target, partitions, upsert });
      tables.set(name, changes);
    }
    return { writes, tables };
  }
}
