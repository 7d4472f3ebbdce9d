import kafkajs, { type Transaction } from 'kafkajs';
import PQueue from 'p-queue';
import { createTopic, kafkaClient } from '../support/kafka.ts';
import type { Random } from '../support/random.ts';
import { servers, uniqueName } from '../support/servers.ts';
import { append, batchOf, LARGEST_BATCH } from './bulk-producer.ts';
import { IDLE_AFTER_MS, PartitionLog, passedRecords } from './partition-log.ts';
import { ABORTED_ID, type Feed, offsetOf, type PipelineName, recordWith, type StoredRow } from './records.ts';

const PLAIN_PARTITIONS = 4;
const TRANSACTIONAL_PARTITIONS = 2;
const RECORDS_IN_A_TRANSACTIONAL_SEND = 10;
/** Long enough for a partition whose records are held back to be taken for an idle one. */
const LONG_TRANSACTION_MS = IDLE_AFTER_MS * 2.5;

interface OpenTransaction {
  readonly sender: Transaction;
  readonly aborts: boolean;
  readonly endsAt: number;
}

/** Feeds a pipeline through a plain and a transactional topic, with no code of the product's, and knows where each record went. */
export class Source implements Feed {
  readonly name: PipelineName;
  readonly settings: object;
  count = 0;
  abortedCount = 0;
  readonly #topics: readonly [plain: string, transactional: string];
  readonly #random: Random;
  readonly #turns = new PQueue({ concurrency: 1 });
  readonly #producer = kafkaClient().producer({
    transactionalId: uniqueName('transactions'),
    transactionTimeout: 600_000,
    idempotent: true,
    createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    retry: { retries: 40, initialRetryTime: 50, maxRetryTime: 1000 },
  });
  readonly #logs = new Map<string, PartitionLog>();
  #transaction?: OpenTransaction;
  #transactions = 0;

  static async open(name: PipelineName, random: Random): Promise<Source> {
    const plain = await createTopic(PLAIN_PARTITIONS, { 'compression.type': 'lz4' });
    const source = new Source(name, [plain, await createTopic(TRANSACTIONAL_PARTITIONS)], random);
    await source.#producer.connect();
    return source;
  }

  private constructor(name: PipelineName, topics: readonly [string, string], random: Random) {
    this.name = name;
    this.settings = {
      topics,
      columns: { topic: { from: '$topic' }, kafka_partition: { from: '$partition' } },
      watermark: { idleAfter: `${IDLE_AFTER_MS}ms` },
    };
    this.#topics = topics;
    this.#random = random;
  }

  /** Of the last record that belongs in Hive. */
  get latestTime(): number {
    return Math.max(...[...this.#logs.values()].map((log) => log.latestTime));
  }

  /** Every partition gets some, so that none is idle while records flow. */
  send(records: number): Promise<void> {
    const [topic] = this.#topics;
    const count = Math.min(LARGEST_BATCH, Math.ceil(records / PLAIN_PARTITIONS));
    return this.#turns.add(async () => {
      const time = Date.now();
      const batches = Array.from({ length: PLAIN_PARTITIONS }, (_, index) =>
        batchOf(this.count + index * count, count, time),
      );
      for (const [partition, offset] of (await append(servers.kafka, topic, batches)).entries()) {
        this.#log(topic, partition).add({ offset, count, time });
        this.count += count;
      }
      await this.#sendInTransaction();
    });
  }

  settle(): Promise<void> {
    return this.pausedFor(async () => {});
  }

  /** No send is under way during the work and no transaction is open, so that what is in Kafka is never in doubt. */
  pausedFor(work: () => Promise<void>): Promise<void> {
    return this.#turns.add(() => this.#endTransaction().then(work));
  }

  expected(stored: readonly StoredRow[]): Promise<Map<string, number>> {
    // In turn, because Hive may have a record before its send is acknowledged.
    return this.#turns.add(
      async () => new Map([...this.#logs].map(([key, log]) => [key, log.countBefore(offsetOf(key, stored))])),
    );
  }

  /** The records that the watermark of `row` passed before they were stored. */
  passedBy(row: StoredRow, stored: readonly StoredRow[]): string[] {
    return passedRecords(this.#logs, row, stored);
  }

  close(): Promise<void> {
    return this.#producer.disconnect();
  }

  async #sendInTransaction(): Promise<void> {
    const [, topic] = this.#topics;
    this.#transaction ??= {
      sender: await this.#producer.transaction(),
      aborts: ++this.#transactions % 3 === 0,
      endsAt: Date.now() + (this.#transactions % 10 === 5 ? LONG_TRANSACTION_MS : this.#random.between(0, 2000)),
    };
    const { sender, aborts, endsAt } = this.#transaction;
    const time = Date.now();
    const messages = Array.from({ length: TRANSACTIONAL_PARTITIONS * RECORDS_IN_A_TRANSACTIONAL_SEND }, (_, index) => ({
      partition: index % TRANSACTIONAL_PARTITIONS,
      timestamp: `${time}`,
      value: recordWith(aborts ? ABORTED_ID : this.count + index),
    }));
    for (const { partition, baseOffset } of await sender.send({ topic, messages })) {
      const count = aborts ? 0 : RECORDS_IN_A_TRANSACTIONAL_SEND;
      this.#log(topic, partition).add({ offset: Number(baseOffset), count, time });
    }
    this[aborts ? 'abortedCount' : 'count'] += messages.length;
    if (Date.now() >= endsAt) await this.#endTransaction();
  }

  async #endTransaction(): Promise<void> {
    await this.#transaction?.sender[this.#transaction.aborts ? 'abort' : 'commit']();
    this.#transaction = undefined;
  }

  #log(topic: string, partition: number): PartitionLog {
    const key = `${topic}/${partition}`;
    if (!this.#logs.has(key)) this.#logs.set(key, new PartitionLog());
    return this.#logs.get(key) as PartitionLog;
  }
}
