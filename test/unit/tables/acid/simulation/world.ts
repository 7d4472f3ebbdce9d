import type { Metastore } from '../../../../../src/clients/metastore/metastore.ts';
import type { SnapshotSource } from '../../../../../src/clients/metastore/snapshot.ts';
import { HivestreamError } from '../../../../../src/errors.ts';
import { silentLogger } from '../../../../../src/log.ts';
import type { TableName } from '../../../../../src/schema/table.ts';
import { Random } from '../../../../support/random.ts';
import { type CompactionKind, HiveModel } from './hive-model.ts';
import { clientOf, MemoryMetastore } from './memory-metastore.ts';
import { MemoryStorage, type Remote } from './memory-storage.ts';
import { Replica } from './replica.ts';
import { Scheduler } from './scheduler.ts';
import { storedOffsets } from './stored-offsets.ts';
import { TRANSACTION_TIMEOUT_MS } from './transaction-tables.ts';
import { KAFKA_PARTITIONS, type Setting, type Workload } from './workload.ts';

const STALL_MS = 300_000;
/** After these, a query could give something else. */
const VISIBLE_CALLS = new Set(['commit', 'publish', 'createWhole', 'remove']);

export interface Scenario {
  readonly seed: number;
  readonly workload: new (setting: Setting) => Workload;
  /** Records in each Kafka partition. */
  readonly logLength: number;
  /** Once they are used up, all is calm, and the replicas must finish. */
  readonly faults: number;
  readonly callsPerFault: number;
  /** The only faults, by the call that they strike. */
  readonly only?: Readonly<Record<string, string>>;
  readonly compactions: readonly CompactionKind[];
  /** Replaces calls of the metastore, to take a safeguard out. */
  readonly sabotage?: (real: Metastore, sourceOf: (table: TableName) => SnapshotSource) => Partial<Metastore>;
}

/** Pipelines, a metastore, storage and Hive's housekeeping, in one order of events that the seed decides. */
export class World implements Setting {
  readonly random: Random;
  readonly logLength: number;
  /** How often each notable thing happened. */
  readonly tally = new Map<string, number>();
  /** A hash of every call that was served, in order. */
  history = 0;
  readonly #scenario: Scenario;
  readonly #scheduler = new Scheduler();
  readonly storage = new MemoryStorage();
  readonly metastore: MemoryMetastore;
  readonly hive: HiveModel;
  readonly #workload: Workload;
  readonly #pipelines: readonly string[];
  readonly #replicas: Replica[] = [];
  #faultsLeft: number;
  /** The offsets of each pipeline. */
  #stored: number[][];
  #progressAt = this.#scheduler.now;
  readonly #shares: number[][] = [];

  constructor(scenario: Scenario) {
    this.#scenario = scenario;
    this.#faultsLeft = scenario.faults;
    this.logLength = scenario.logLength;
    this.random = new Random(scenario.seed);
    this.metastore = new MemoryMetastore(this.storage, scenario.seed % 2 ? '4.0' : '4.2');
    this.hive = new HiveModel(this.metastore, this.storage, this.#scheduler, this.random, this.note);
    this.#workload = new scenario.workload(this);
    this.#pipelines = [...new Set(this.#workload.pipelineOfReplica)];
    this.#stored = this.#pipelines.map(() => KAFKA_PARTITIONS.map(() => 0));
  }

  readonly note = (event: string): void => {
    this.tally.set(event, (this.tally.get(event) ?? 0) + 1);
  };

  /** Throws if a query could ever have given a wrong answer, or if work stalls. */
  async play(): Promise<void> {
    const scheduler = this.#scheduler;
    Scheduler.active = scheduler;
    for (const index of this.#workload.pipelineOfReplica.keys()) this.#start(index);
    for (const pipeline of this.#pipelines) this.#rebalance(pipeline);
    this.#startHive();
    await scheduler.runUntil(() => this.#stored.flat().every((offset) => offset === this.logLength));
    // Whoever is still frozen must wake, since the harm that it could do comes last.
    const end = Math.max(scheduler.now, ...this.#replicas.map(({ frozenUntil }) => frozenUntil)) + 200;
    await scheduler.runUntil(() => scheduler.now > end);
    this.#audit();
  }

  #audit(): void {
    const stored = this.#pipelines.map((pipeline, at) => storedOffsets(this.hive, pipeline, this.#stored[at]));
    for (const [at, pipeline] of this.#pipelines.entries()) this.#workload.judge(pipeline, stored[at]);
    if (String(stored) !== String(this.#stored)) this.#progressAt = this.#scheduler.now;
    if (this.#scheduler.now - this.#progressAt > STALL_MS) throw new Error('The replicas have stalled.');
    this.#stored = stored;
  }

  #startHive(): void {
    const { metastore, hive, random } = this;
    const { compactions } = this.#scenario;
    this.#scheduler.every(random.between(500, 2500), () => {
      metastore.tables.keepHouse();
      metastore.tables.forgetEnded();
      this.#audit();
    });
    this.#repeat(3000, (location, table) => this.#lockAsAnotherUser(location, table));
    const workload = this.#workload;
    if (workload.runStatement) this.#repeat(2000, (location, table) => workload.runStatement(location, table));
    if (compactions.length === 0) return;
    // Only a full ACID table can be rebalanced.
    const kindsFor = (table: string) => compactions.filter((kind) => kind !== 'rebalance' || table !== 'offsets');
    this.#repeat(600, (location, table) => hive.compact(location, table, random.pick(kindsFor(table))));
    // By default Hive leaves an abort alone for 12 hours.
    const cleansAborts = random.oneIn(2);
    this.#repeat(600, async (location, table) => {
      await hive.cleanCompactions();
      if (cleansAborts) await hive.cleanAborts(location, table);
    });
  }

  /** Works on one partition after another, chosen by chance, with pauses between. */
  #repeat(longestPauseMs: number, work: (location: string, table: string) => Promise<void>): void {
    this.#scheduler.spawn(async () => {
      for (;;) {
        await this.#scheduler.sleep(this.random.between(50, longestPauseMs));
        if (this.metastore.partitions.size === 0) continue;
        const [location, { table }] = this.random.pick([...this.metastore.partitions]);
        await work(location, table);
        this.#audit();
      }
    });
  }

  /** As a query or a change to a table would. It gives up after a while, whether or not it got the lock. */
  async #lockAsAnotherUser(location: string, table: string): Promise<void> {
    const { metastore, random } = this;
    const partition = random.oneIn(2) ? metastore.partitions.get(location)?.name : undefined;
    const mode = random.pick(['sharedRead', 'sharedWrite', 'exclusiveWrite', 'exclusive']);
    const transactionId = metastore.openTransaction();
    metastore.lock(transactionId, [{ mode, table: { database: 'db', table }, partition }]);
    await this.#scheduler.sleep(random.between(1, 500));
    metastore.commit(transactionId);
  }

  #start(index: number): void {
    const [toMetastore, toStorage] = ['METASTORE_UNAVAILABLE', 'STORAGE_UNAVAILABLE'].map((code) =>
      this.#remote(index, code),
    );
    const { real, sourceOf } = clientOf(this.metastore, toMetastore);
    const metastore = { ...real, ...this.#scenario.sabotage?.(real, sourceOf) };
    const warehouse = { metastore, storage: this.storage.client(toStorage), log: silentLogger };
    const replica = new Replica(this.#workload.writer(warehouse, this.#workload.pipelineOfReplica[index]), this);
    replica.share = this.#shares[index] ?? [];
    this.#replicas[index] = replica;
    this.#scheduler.spawn(() => replica.run(), replica);
  }

  /** Each replica hears of it in its own time. */
  #rebalance(pipeline: string): void {
    const members = this.#workload.pipelineOfReplica.flatMap((each, index) => (each === pipeline ? index : []));
    const owners = KAFKA_PARTITIONS.map(() => this.random.pick(members));
    for (const index of members) {
      this.#shares[index] = KAFKA_PARTITIONS.filter((partition) => owners[partition] === index);
      const replica = this.#replicas[index];
      const tell = (): void => {
        replica.share = this.#shares[index];
      };
      this.#scheduler.after(this.random.between(0, 300), tell, replica);
    }
  }

  #remote(index: number, outageCode: string): Remote {
    const scheduler = this.#scheduler;
    return <Result>(name: string, effect: () => Result) =>
      new Promise<Result>((resolve, reject) => {
        const serve = (): (() => void) => {
          this.history = (Math.imul(this.history, 31) + index * 64 + name.length + name.charCodeAt(0) * 256) | 0;
          let result: Result;
          try {
            result = effect();
          } catch (error) {
            return () => reject(error);
          }
          if (name === 'createWhole' || name === 'remove') this.note(name);
          if (VISIBLE_CALLS.has(name)) this.#audit();
          return () => resolve(result);
        };
        const latency = this.random.between(1, this.random.oneIn(8) ? 80 : 8);
        // The steps that decide an outcome are few, so they get more than their share of the faults.
        const odds = this.#scenario.callsPerFault / (name === 'commit' || name === 'stage' ? 4 : 1);
        const { only } = this.#scenario;
        const isSpared = this.#faultsLeft === 0 || (only && !(name in only));
        if (isSpared || !this.random.oneIn(Math.ceil(odds))) return scheduler.after(latency, () => serve()());
        const outage = (): void => reject(new HivestreamError(outageCode, 'It did not answer.', { retryable: true }));
        this.#strike(index, serve, outage, only?.[name]);
      });
  }

  #strike(index: number, serve: () => () => void, outage: () => void, chosen?: string): void {
    const { random } = this;
    const scheduler = this.#scheduler;
    const replica = this.#replicas[index];
    const pipeline = this.#workload.pipelineOfReplica[index];
    const aWhile = random.between(1, random.pick([100, 3000, 4 * TRANSACTION_TIMEOUT_MS]));
    const freeze = (): void => {
      replica.frozenUntil = scheduler.now + aWhile;
      this.#rebalance(pipeline);
    };
    const faults = {
      'request lost': () => scheduler.after(aWhile, outage),
      'reply lost': () => {
        serve();
        scheduler.after(aWhile, outage);
      },
      'request served after its deadline': () => {
        scheduler.after(aWhile, serve, scheduler.outside);
        scheduler.after(1, outage);
      },
      'frozen before a call': () => {
        freeze();
        scheduler.after(1, () => serve()());
      },
      'frozen after a call': () => {
        freeze();
        scheduler.after(1, serve());
      },
      crash: () => {
        this.#crash(index, random.between(1, 2000));
        if (random.oneIn(2)) scheduler.after(aWhile, serve, scheduler.outside);
      },
      'crash of every replica': () => {
        for (const each of this.#replicas.keys()) this.#crash(each, aWhile + random.between(1, 2000));
        if (random.oneIn(2)) serve();
      },
      rebalance: () => {
        this.#rebalance(pipeline);
        scheduler.after(random.between(1, 400), () => serve()());
      },
    };
    const name = chosen ?? random.pick(Object.keys(faults));
    this.#faultsLeft--;
    this.#progressAt = scheduler.now;
    this.note(name);
    faults[name]();
  }

  #crash(index: number, downMs: number): void {
    if (this.#replicas[index].isDead) return;
    this.#replicas[index].isDead = true;
    this.#scheduler.after(downMs, () => this.#start(index), this.#scheduler.outside);
  }
}
