import kafkajs from 'kafkajs';
import PQueue from 'p-queue';
import { createTopic, kafkaClient } from '../support/kafka.ts';
import type { Random } from '../support/random.ts';
import { type Feed, MIRROR, MIRROR_TABLES, type MirrorTable, offsetOf, type StoredRow } from './records.ts';

const KAFKA_PARTITIONS = 4;
/** Few enough for most changes to meet a row, and enough for some rows to outlive several compactions. */
const KEYS_IN_A_TABLE = 1200;
const DAYS = 2;
const MOST_NAMED = 3;

interface Change {
  readonly table: MirrorTable;
  readonly id: number;
  /** Undefined for a tombstone. */
  readonly row?: { readonly serial: number; readonly day: number };
}

/** Feeds a routed upsert pipeline, and works out with a plain map of keys what its tables must hold. */
export class Mirror implements Feed {
  readonly name = MIRROR;
  readonly settings: object;
  count = 0;
  readonly #topic: string;
  readonly #random: Random;
  readonly #turns = new PQueue({ concurrency: 1 });
  readonly #producer = kafkaClient().producer({
    idempotent: true,
    createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    retry: { retries: 40, initialRetryTime: 50, maxRetryTime: 1000 },
  });
  /** By Kafka partition and offset. */
  readonly #logs: Change[][] = Array.from({ length: KAFKA_PARTITIONS }, () => []);

  static async open(database: string, random: Random): Promise<Mirror> {
    const mirror = new Mirror(database, await createTopic(KAFKA_PARTITIONS), random);
    await mirror.#producer.connect();
    return mirror;
  }

  private constructor(database: string, topic: string, random: Random) {
    this.settings = { topics: [topic], table: `${database}.{$header.table}`, mode: 'upsert', key: ['id'] };
    this.#topic = topic;
    this.#random = random;
  }

  send(records: number): Promise<void> {
    return this.#turns.add(async () => {
      const changes = Array.from({ length: records }, (_, index) => this.#anyChange(this.count + index));
      const messages = changes.map(({ table, id, row }) => ({
        partition: id % KAFKA_PARTITIONS,
        headers: { table },
        key: JSON.stringify({ id }),
        value: row ? JSON.stringify({ id, ...row }) : null,
      }));
      for (const { partition, baseOffset } of await this.#producer.send({ topic: this.#topic, messages })) {
        const log = this.#logs[partition];
        if (Number(baseOffset) !== log.length)
          throw new Error(`Kafka put a change at ${baseOffset}, not ${log.length}.`);
        log.push(...changes.filter(({ id }) => id % KAFKA_PARTITIONS === partition));
      }
      this.count += records;
    });
  }

  settle(): Promise<void> {
    return this.#turns.onIdle();
  }

  pausedFor(work: () => Promise<void>): Promise<void> {
    return this.#turns.add(work);
  }

  async expected(stored: readonly StoredRow[]): Promise<Map<string, number>> {
    const keys = this.#logs.map((_, partition) => `${this.#topic}/${partition}`);
    return new Map(keys.map((key) => [key, offsetOf(key, stored)]));
  }

  /** Compares one snapshot's rows, each as `TABLE ID SERIAL DAY`, with the map at that snapshot's offsets. */
  async harmIn(rows: readonly string[], stored: readonly StoredRow[]): Promise<{ doubled: string[]; wrong: string[] }> {
    // Hive may have a change before its send is acknowledged.
    await this.settle();
    const wanted = new Map<string, string>();
    for (const [partition, end] of [...(await this.expected(stored)).values()].entries()) {
      for (const { table, id, row } of this.#logs[partition].slice(0, end)) {
        if (row) wanted.set(`${table} ${id}`, `${table} ${id} ${row.serial} ${row.day}`);
        else wanted.delete(`${table} ${id}`);
      }
    }
    const found = Map.groupBy(rows, (row) => row.split(' ', 2).join(' '));
    const doubled = [...found.values()].filter((copies) => copies.length > 1).map((copies) => copies.join(' and '));
    const wrong = [...new Set([...wanted.keys(), ...found.keys()])]
      .filter((key) => !(found.get(key) ?? [undefined]).includes(wanted.get(key)))
      .map((key) => `${found.get(key) ?? 'no row'} in place of ${wanted.get(key) ?? 'none'}`);
    return { doubled: abridged(doubled), wrong: abridged(wrong) };
  }

  close(): Promise<void> {
    return this.#producer.disconnect();
  }

  #anyChange(serial: number): Change {
    const random = this.#random;
    const key = { table: random.pick(MIRROR_TABLES), id: random.between(1, random.pick([20, KEYS_IN_A_TABLE])) };
    return random.oneIn(5) ? key : { ...key, row: { serial, day: random.between(1, DAYS) } };
  }
}

function abridged(findings: string[]): string[] {
  return findings.length <= MOST_NAMED
    ? findings
    : [...findings.slice(0, MOST_NAMED), `and ${findings.length - MOST_NAMED} more keys`];
}
