import { type MessageRecord, produceV6, produceV7 } from '@platformatic/kafka';
import { asBuffer } from '../../bytes.ts';
import { HivestreamError, hasCode } from '../../errors.ts';
import { api } from './apis.ts';
import { throwIfFailed } from './broker-errors.ts';
import type { ClusterClient } from './client.ts';
import type { OutgoingRecord } from './kafka.ts';

const PRODUCE = api<typeof produceV7>(0, 'produce', { 6: produceV6, 7: produceV7 });
const ALL_IN_SYNC_REPLICAS = -1;
/** Well under a topic's usual limit of 1 MB for a record batch. */
const BATCH_BYTES = 256 * 1024;
const RECORD_OVERHEAD = 32;
/** A broker hangs up on a request of over 100 MB, which would look like an outage for ever. */
const LARGEST_RECORD_BYTES = 64 * 2 ** 20;

/** Sends batch after batch, each to any partition. A batch whose reply was lost is sent again, and may be there twice. */
export async function produce(
  client: ClusterClient,
  topic: string,
  records: readonly OutgoingRecord[],
  onTooLarge?: (record: OutgoingRecord) => void,
): Promise<void> {
  const deliver = async (batch: readonly OutgoingRecord[]): Promise<void> => {
    try {
      await client.patiently(() => send(client, topic, batch));
    } catch (error) {
      if (!hasCode(error, 'KAFKA_RECORD_TOO_LARGE')) throw error;
      if (batch.length > 1) {
        await deliver(batch.slice(0, batch.length >> 1));
        await deliver(batch.slice(batch.length >> 1));
      } else if (onTooLarge) onTooLarge(batch[0]);
      else throw error;
    }
  };
  for (const batch of batchesOf(records)) await deliver(batch);
}

async function send(client: ClusterClient, topic: string, batch: readonly OutgoingRecord[]): Promise<void> {
  // A record that is larger than a batch is alone in its own.
  const size = sizeOf(batch[0]);
  if (size > LARGEST_RECORD_BYTES) {
    throw new HivestreamError('KAFKA_RECORD_TOO_LARGE', `A record of ${size} bytes is too large to send to ${topic}.`);
  }
  const topics = await client.metadata.topics([topic]);
  const partition = Math.floor(Math.random() * topics.describe(topic).partitionCount);
  const messages = batch.map(({ key, value, headers }) => ({
    topic,
    partition,
    key: key && asBuffer(key),
    value: value && asBuffer(value),
    headers: new Map(headers.map(([name, bytes]) => [Buffer.from(name), asBuffer(bytes)])),
  })) as MessageRecord[];
  const leader = client.pool.at(topics.leaderOf({ topic, partition }).address);
  // A topic's limit is on the compressed size, which is how such a record usually got into Kafka.
  const options = { compression: size > BATCH_BYTES ? 'gzip' : 'none' } as const;
  const reply = await leader.call(PRODUCE, [ALL_IN_SYNC_REPLICAS, client.access.kafka.timeout, messages, options]);
  throwIfFailed(reply.responses[0].partitionResponses[0], `write to the topic ${topic}`);
}

function sizeOf({ key, value, headers }: OutgoingRecord): number {
  let size = RECORD_OVERHEAD + (key?.length ?? 0) + (value?.length ?? 0);
  for (const [name, bytes] of headers) size += name.length + bytes.length;
  return size;
}

function* batchesOf(records: readonly OutgoingRecord[]): Generator<OutgoingRecord[]> {
  let batch: OutgoingRecord[] = [];
  let bytes = 0;
  for (const record of records) {
    const size = sizeOf(record);
    if (batch.length > 0 && bytes + size > BATCH_BYTES) {
      yield batch;
      batch = [];
      bytes = 0;
    }
    batch.push(record);
    bytes += size;
  }
  if (batch.length > 0) yield batch;
}
