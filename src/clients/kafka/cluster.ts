import type { Config } from '../../config/config.ts';
import { configError } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { ClusterClient } from './client.ts';
import type { KafkaCluster } from './kafka.ts';
import { GroupMember } from './member.ts';
import { FetchingReader } from './reader.ts';

/** Connects when first used. Closing it also ends its readers and memberships. */
export function connectKafka({ kafka, kerberos }: Pick<Config, 'kafka' | 'kerberos'>, log: Logger): KafkaCluster {
  if (kafka === undefined) throw configError('Kafka is not configured.', 'Add `kafka: { brokers: [HOST:PORT] }`.');
  const client = new ClusterClient({ kafka, kerberos });
  const { metadata, offsets } = client;
  return {
    describeTopics: (choice) => client.patiently(() => metadata.describe(choice)),
    offsetRanges: (partitions) => client.patiently(() => offsets.ranges(partitions)),
    offsetsAt: (partitions, epochMs) => client.patiently(() => offsets.atTime(partitions, epochMs)),
    groupOffsets: (group, partitions) => client.patiently(() => offsets.ofGroup(group, partitions)),
    join: (subscription, listener) => new GroupMember(client, subscription, listener, log),
    reader: (positions, options) => new FetchingReader(client, positions, options, log),
    // Only dead letters need it, and it brings in the library's compressors.
    produce: async (...request) => (await import('./produce.ts')).produce(client, ...request),
    close: () => client.close(),
  };
}
