import kafkajs, { type Admin, type Kafka, type Message } from 'kafkajs';
import { servers, uniqueName, waitFor } from './servers.ts';

/** Keeps a request under the broker's limit of 1 MB for a record batch. */
const REQUEST_BYTES = 512 * 1024;

export type TestMessage = string | Buffer | null | Message;

export interface ProduceOptions {
  /** For messages that name none. Without it they are spread over the partitions, or placed by their key. */
  readonly partition?: number;
  /** The only codec that kafkajs has. */
  readonly compression?: 'gzip';
  /** Sends all the messages in one Kafka transaction, and ends it so. */
  readonly transaction?: 'commit' | 'abort';
}

let broker: string | undefined;

/** Points this module at another plain listener than the usual one, for the rest of the test file. */
export function useBroker(address: string): void {
  broker = address;
}

/** kafkajs shares no code with the product's consumer, which makes it an independent witness. */
export function kafkaClient(): Kafka {
  return new kafkajs.Kafka({
    brokers: [broker ?? servers.kafka],
    logLevel: kafkajs.logLevel.NOTHING,
    connectionTimeout: 20_000,
    retry: { initialRetryTime: 50, maxRetryTime: 2000, retries: 15 },
  });
}

export async function withAdmin<T>(use: (admin: Admin) => Promise<T>): Promise<T> {
  const admin = kafkaClient().admin();
  await admin.connect();
  return use(admin).finally(() => admin.disconnect());
}

/** Returns the new topic's name once its partitions answer. `config` takes Kafka's topic settings. */
export async function createTopic(
  partitions = 1,
  config: Record<string, string> = {},
  topic: string = uniqueName('topic'),
): Promise<string> {
  const configEntries = Object.entries(config).map(([name, value]) => ({ name, value }));
  await withAdmin(async (admin) => {
    // kafkajs's own wait for leaders fails if the broker has not heard of the topic yet.
    const request = { topics: [{ topic, numPartitions: partitions, configEntries }], waitForLeaders: false };
    await waitFor(`${topic} to be created`, () => admin.createTopics(request));
    await waitFor(`the leaders of ${topic}`, () => admin.fetchTopicOffsets(topic).catch(() => false));
  });
  return topic;
}

/** Deletes a topic, and creates an empty one with its name and one partition. */
export async function recreateTopic(topic: string): Promise<void> {
  await withAdmin(async (admin) => {
    await admin.deleteTopics({ topics: [topic] });
    await waitFor(`${topic} to be gone`, async () => !(await admin.listTopics()).includes(topic));
  });
  await createTopic(1, {}, topic);
}

/** A string, a Buffer or null is a record's value. Each call makes at least one record batch of its own. */
export async function produce(topic: string, messages: Iterable<TestMessage>, options: ProduceOptions = {}) {
  const producer = kafkaClient().producer({
    createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    allowAutoTopicCreation: false,
    ...(options.transaction && { transactionalId: uniqueName('producer'), idempotent: true, maxInFlightRequests: 1 }),
  });
  const compression = options.compression ? kafkajs.CompressionTypes.GZIP : kafkajs.CompressionTypes.None;
  await producer.connect();
  try {
    const transaction = options.transaction && (await producer.transaction());
    for (const request of requestsOf(messages, options.partition)) {
      await (transaction ?? producer).send({ topic, messages: request, compression });
    }
    if (options.transaction) await transaction?.[options.transaction]();
  } finally {
    await producer.disconnect();
  }
}

/** Sends the messages in a transaction that stays open until the result is called. */
export async function produceAndHold(topic: string, messages: Message[]) {
  const producer = kafkaClient().producer({
    createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    transactionalId: uniqueName('producer'),
    transactionTimeout: 600_000,
    idempotent: true,
    maxInFlightRequests: 1,
  });
  await producer.connect();
  const transaction = await producer.transaction();
  await transaction.send({ topic, messages });
  return () => transaction.commit().finally(() => producer.disconnect());
}

function* requestsOf(messages: Iterable<TestMessage>, partition?: number): Generator<Message[]> {
  let request: Message[] = [];
  let bytes = 0;
  for (const given of messages) {
    const message = given === null || typeof given === 'string' || Buffer.isBuffer(given) ? { value: given } : given;
    const size = Buffer.byteLength(message.value ?? '') + Buffer.byteLength(message.key ?? '') + 32;
    if (request.length > 0 && bytes + size > REQUEST_BYTES) {
      yield request;
      request = [];
      bytes = 0;
    }
    request.push({ partition, ...message });
    bytes += size;
  }
  if (request.length > 0) yield request;
}
