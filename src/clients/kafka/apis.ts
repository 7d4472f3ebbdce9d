import type { Reader, Writer } from '@platformatic/kafka';
import * as library from '@platformatic/kafka';

/** What the library has for one version of one call. Its versions all take and give the same shapes. */
export interface Codec<Request extends unknown[] = never, Reply = unknown> {
  createRequest(...request: Request): Writer;
  parseResponse?(correlationId: number, key: number, version: number, reader: Reader): Reply;
}

export interface Api<Shape extends Codec> {
  readonly key: number;
  readonly name: string;
  readonly codecs: Readonly<Record<number, Codec>>;
  /** The versions that we speak. The oldest is Kafka 2.0's; the newest is the first with all that we need. */
  readonly versions: readonly [oldest: number, newest: number];
  /** From this version on, headers end in tagged fields. */
  readonly flexibleFrom?: number;
  /** Only carries the type. */
  readonly shape?: Shape;
}

export type RequestOf<Shape extends Codec> = Parameters<Shape['createRequest']>;
export type ReplyOf<Shape extends Codec> = ReturnType<NonNullable<Shape['parseResponse']>>;

export const READ_UNCOMMITTED = 0;
export const READ_COMMITTED = 1;
export const CONSUMER_REPLICA_ID = -1;

/** `codecs` are by version, with none left out between the oldest and the newest. */
export function api<Shape extends Codec>(
  key: number,
  name: string,
  codecs: Readonly<Record<number, Codec>>,
  flexibleFrom?: number,
): Api<Shape> {
  const versions = Object.keys(codecs).map(Number);
  return { key, name, codecs, versions: [Math.min(...versions), Math.max(...versions)], flexibleFrom };
}

/** Without the library's parsers, which would bring in its decompressors. */
export const FETCH: Api<typeof library.fetchV13> = api(
  1,
  'fetch',
  {
    8: { createRequest: library.fetchV8.createRequest },
    9: { createRequest: library.fetchV9.createRequest },
    10: { createRequest: library.fetchV10.createRequest },
    11: { createRequest: library.fetchV11.createRequest },
    12: { createRequest: library.fetchV12.createRequest },
    13: { createRequest: library.fetchV13.createRequest },
  },
  12,
);
export const LIST_OFFSETS: Api<typeof library.listOffsetsV5> = api(2, 'list-offsets', {
  3: library.listOffsetsV3,
  4: library.listOffsetsV4,
  5: library.listOffsetsV5,
});
export const METADATA: Api<typeof library.metadataV12> = api(
  3,
  'metadata',
  {
    6: library.metadataV6,
    7: library.metadataV7,
    8: library.metadataV8,
    9: library.metadataV9,
    10: library.metadataV10,
    11: library.metadataV11,
    12: library.metadataV12,
  },
  9,
);
export const OFFSET_COMMIT: Api<typeof library.offsetCommitV7> = api(8, 'offset-commit', {
  4: library.offsetCommitV4,
  5: library.offsetCommitV5,
  6: library.offsetCommitV6,
  7: library.offsetCommitV7,
});
export const OFFSET_FETCH: Api<typeof library.offsetFetchV5> = api(9, 'offset-fetch', {
  4: library.offsetFetchV4,
  5: library.offsetFetchV5,
});
export const FIND_COORDINATOR: Api<typeof library.findCoordinatorV2> = api(10, 'find-coordinator', {
  2: library.findCoordinatorV2,
});
export const JOIN_GROUP: Api<typeof library.joinGroupV5> = api(11, 'join-group', {
  3: library.joinGroupV3,
  4: library.joinGroupV4,
  5: library.joinGroupV5,
});
export const HEARTBEAT: Api<typeof library.heartbeatV3> = api(12, 'heartbeat', {
  2: library.heartbeatV2,
  3: library.heartbeatV3,
});
export const LEAVE_GROUP: Api<typeof library.leaveGroupV3> = api(13, 'leave-group', {
  2: library.leaveGroupV2,
  3: library.leaveGroupV3,
});
export const SYNC_GROUP: Api<typeof library.syncGroupV3> = api(14, 'sync-group', {
  2: library.syncGroupV2,
  3: library.syncGroupV3,
});
export const SASL_HANDSHAKE: Api<typeof library.saslHandshakeV1> = api(17, 'sasl-handshake', {
  1: library.saslHandshakeV1,
});
export const API_VERSIONS: Api<typeof library.apiVersionsV1> = api(18, 'api-versions', {
  1: library.apiVersionsV1,
});
export const OFFSET_FOR_LEADER_EPOCH: Api<typeof library.offsetForLeaderEpochV3> = api(23, 'offset-for-leader-epoch', {
  1: library.offsetForLeaderEpochV1,
  2: library.offsetForLeaderEpochV2,
  3: library.offsetForLeaderEpochV3,
});
export const SASL_AUTHENTICATE: Api<typeof library.saslAuthenticateV1> = api(36, 'sasl-authenticate', {
  0: library.saslAuthenticateV0,
  1: library.saslAuthenticateV1,
});

/** The protocol lists partitions under their topics. This keeps the order, which decides who is served first. */
export function byTopic<Item extends { readonly topic: string }, Entry>(
  items: readonly Item[],
  entryOf: (item: Item) => Entry,
): { name: string; partitions: Entry[] }[] {
  const topics: { name: string; partitions: Entry[] }[] = [];
  for (const item of items) {
    if (topics.at(-1)?.name !== item.topic) topics.push({ name: item.topic, partitions: [] });
    topics[topics.length - 1].partitions.push(entryOf(item));
  }
  return topics;
}
