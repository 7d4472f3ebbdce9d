import type { Reader, Writer } from '@platformatic/kafka';
import type { Library } from './library.ts';

/** What the library has for one version of one call. Its versions all take and give the same shapes. */
export interface Codec<Request extends unknown[] = never, Reply = unknown> {
  createRequest(...request: Request): Writer;
  parseResponse(correlationId: number, key: number, version: number, reader: Reader): Reply;
}

export interface Api<Shape extends Codec> {
  readonly key: number;
  /** The codecs' path in the library, without the version. */
  readonly file: string;
  /** The versions that we speak. The oldest is Kafka 2.0's; the newest is the first with all that we need. */
  readonly versions: readonly [oldest: number, newest: number];
  /** From this version on, headers end in tagged fields. */
  readonly flexibleFrom?: number;
  /** Only carries the type. */
  readonly shape?: Shape;
}

export type RequestOf<Shape extends Codec> = Parameters<Shape['createRequest']>;
export type ReplyOf<Shape extends Codec> = ReturnType<Shape['parseResponse']>;

export const READ_UNCOMMITTED = 0;
export const READ_COMMITTED = 1;
export const CONSUMER_REPLICA_ID = -1;

type ApiOf<Name extends keyof Library> = Api<Extract<Library[Name], Codec>>;

function api<Shape extends Codec>(
  key: number,
  file: string,
  versions: readonly [number, number],
  flexibleFrom?: number,
): Api<Shape> {
  return { key, file: `apis/${file}`, versions, flexibleFrom };
}

export const PRODUCE: ApiOf<'produceV7'> = api(0, 'producer/produce', [6, 7]);
export const FETCH: ApiOf<'fetchV13'> = api(1, 'consumer/fetch', [8, 13], 12);
export const LIST_OFFSETS: ApiOf<'listOffsetsV5'> = api(2, 'consumer/list-offsets', [3, 5]);
export const METADATA: ApiOf<'metadataV12'> = api(3, 'metadata/metadata', [6, 12], 9);
export const OFFSET_COMMIT: ApiOf<'offsetCommitV7'> = api(8, 'consumer/offset-commit', [4, 7]);
export const OFFSET_FETCH: ApiOf<'offsetFetchV5'> = api(9, 'consumer/offset-fetch', [4, 5]);
export const FIND_COORDINATOR: ApiOf<'findCoordinatorV2'> = api(10, 'metadata/find-coordinator', [2, 2]);
export const JOIN_GROUP: ApiOf<'joinGroupV5'> = api(11, 'consumer/join-group', [3, 5]);
export const HEARTBEAT: ApiOf<'heartbeatV3'> = api(12, 'consumer/heartbeat', [2, 3]);
export const LEAVE_GROUP: ApiOf<'leaveGroupV3'> = api(13, 'consumer/leave-group', [2, 3]);
export const SYNC_GROUP: ApiOf<'syncGroupV3'> = api(14, 'consumer/sync-group', [2, 3]);
export const SASL_HANDSHAKE: ApiOf<'saslHandshakeV1'> = api(17, 'security/sasl-handshake', [1, 1]);
export const API_VERSIONS: ApiOf<'apiVersionsV1'> = api(18, 'metadata/api-versions', [1, 1]);
export const OFFSET_FOR_LEADER_EPOCH: ApiOf<'offsetForLeaderEpochV3'> = api(
  23,
  'consumer/offset-for-leader-epoch',
  [1, 3],
);
export const SASL_AUTHENTICATE: ApiOf<'saslAuthenticateV1'> = api(36, 'security/sasl-authenticate', [0, 1]);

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
