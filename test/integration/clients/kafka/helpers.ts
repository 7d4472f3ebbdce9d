import { connectKafka } from '../../../../src/clients/kafka/cluster.ts';
import {
  type Assignment,
  type KafkaCluster,
  type PartitionReader,
  partitionKey,
  partitionsOf,
  type Subscription,
} from '../../../../src/clients/kafka/kafka.ts';
import { kafkaSchema } from '../../../../src/config/kafka.ts';
import type { KerberosConfig } from '../../../../src/config/kerberos.ts';
import type { KafkaChunk } from '../../../../src/formats/kafka/batch.ts';
import { RecordReader } from '../../../../src/formats/kafka/records.ts';
import { RecordCursor } from '../../../../src/formats/record.ts';
import { silentLogger } from '../../../../src/log.ts';
import { servers, waitFor } from '../../../support/servers.ts';

const opened: KafkaCluster[] = [];

export function connect(settings: object = {}, kerberos?: KerberosConfig): KafkaCluster {
  const kafka = kafkaSchema.parse({ brokers: servers.kafka, ...settings });
  opened.push(connectKafka({ kafka, kerberos }, silentLogger));
  return opened[opened.length - 1];
}

export async function closeClusters(): Promise<void> {
  await Promise.all(opened.splice(0).map((cluster) => cluster.close()));
}

export function recordsOf(chunks: readonly KafkaChunk[]) {
  const cursor = new RecordCursor();
  const text = (start: number, end: number) => (start < 0 ? null : cursor.bytes.toString('utf8', start, end));
  const records = [];
  for (const chunk of chunks) {
    for (const reader = new RecordReader(chunk, 2 ** 26); reader.next(cursor); ) {
      const { partition, offset, timestamp } = cursor;
      const [key, value] = [text(cursor.keyStart, cursor.keyEnd), text(cursor.valueStart, cursor.valueEnd)];
      records.push({ partition, offset, timestamp, key, value });
    }
  }
  return records;
}

export function valuesOf(chunks: readonly KafkaChunk[]): (string | null)[] {
  return recordsOf(chunks).map(({ value }) => value);
}

export async function readUntil(reader: PartitionReader, isEnough: (chunks: KafkaChunk[]) => boolean) {
  const chunks: KafkaChunk[] = [];
  for (const deadline = Date.now() + 90_000; !isEnough(chunks); chunks.push(...(await reader.read()))) {
    if (Date.now() > deadline) throw new Error(`Still reading, after ${chunks.length} chunks.`);
  }
  return chunks;
}

/** Reads a topic from its start, or from one offset in each partition, up to its present end. */
export async function readTopic(cluster: KafkaCluster, topic: string, { from = -1, maxBytes = 2 ** 22 } = {}) {
  const ranges = await cluster.offsetRanges(partitionsOf(await cluster.describeTopics({ topics: [topic] })));
  const positions = ranges.map((range) => ({ ...range, offset: Math.max(from, range.earliest) }));
  const until = ranges.map((range) => ({ ...range, offset: range.latest }));
  const total = until.reduce((sum, { offset }, index) => sum + offset - positions[index].offset, 0);
  const reader = cluster.reader(positions, { maxBytes, maxWaitMs: 200, until });
  const covered = (chunks: KafkaChunk[]) => chunks.reduce((sum, each) => sum + each.nextOffset - each.fromOffset, 0);
  return readUntil(reader, (chunks) => covered(chunks) === total).finally(() => reader.close());
}

/** A group member that keeps all it is told. */
export function joinGroup(cluster: KafkaCluster, subscription: Subscription) {
  const told: Assignment[] = [];
  const failures: Error[] = [];
  const membership = cluster.join(subscription, {
    assigned: (assignment) => told.push(assignment),
    failed: (error) => failures.push(error),
  });
  const share = () => told.at(-1)?.partitions.map(partitionKey) ?? [];
  const holds = (count: number) => waitFor(`a share of ${count}`, () => told.length > 0 && share().length === count);
  return { membership, told, failures, share, holds };
}

export function numbered(count: number, prefix = 'value'): string[] {
  return Array.from({ length: count }, (_, index) => `${prefix}-${index}`);
}
