import type { Reader } from '@platformatic/kafka';
import { byTopic, FETCH, READ_COMMITTED } from './apis.ts';
import type { Broker } from './broker.ts';
import { throwIfFailed } from './broker-errors.ts';
import type { FetchedBytes } from './chunks.ts';
import { partitionKey } from './kafka.ts';
import type { LedPartition } from './offsets.ts';

const TOPIC_IDS_FROM = 13;
const NO_SESSION = [0, -1] as const;
/** Below this, the batch that each partition's limit cuts off would be a large share of what is sent. */
const LEAST_PARTITION_BYTES = 2 * 1024 * 1024;

export interface FetchLimits {
  readonly maxBytes: number;
  readonly maxWaitMs: number;
  readonly timeoutMs: number;
}

export interface Fetched extends FetchedBytes {
  readonly errorCode: number;
  readonly lastStableOffset: number;
}

interface FetchReply {
  readonly errorCode: number;
  /** A topic is named by its id where the request did so. */
  readonly partitions: ReadonlyMap<string, Fetched>;
}

/** One answer for each partition, in order. The bytes belong to the connection until its next reply. */
export async function fetchFrom(
  broker: Broker,
  wanted: readonly (LedPartition & { readonly offset: number })[],
  { maxBytes, maxWaitMs, timeoutMs }: FetchLimits,
): Promise<(Fetched | undefined)[]> {
  const connection = await broker.connection();
  // By id, the broker itself refuses a topic that was created again under the same name.
  const usesIds = connection.versionOf(FETCH) >= TOPIC_IDS_FROM && wanted.every(({ leader }) => leader.topicId);
  const api = usesIds ? FETCH : { ...FETCH, versions: [FETCH.versions[0], TOPIC_IDS_FROM - 1] as const };
  const named = wanted.map((each) => ({ ...each, topic: (usesIds && each.leader.topicId) || each.topic }));
  const partitionMaxBytes = Math.min(maxBytes, Math.max(LEAST_PARTITION_BYTES, Math.ceil(maxBytes / wanted.length)));
  const topics = byTopic(named, ({ partition, offset, leader }) => ({
    partition,
    currentLeaderEpoch: leader.fencingEpoch,
    fetchOffset: BigInt(offset),
    lastFetchedEpoch: -1,
    partitionMaxBytes,
  })).map(({ name, partitions }) => ({ topicId: name, partitions }));

  const reply = await connection.call(api, [maxWaitMs, 1, maxBytes, READ_COMMITTED, ...NO_SESSION, topics, [], ''], {
    timeoutMs: timeoutMs + maxWaitMs,
    parse: parseReply,
  });
  throwIfFailed(reply, 'answer a fetch');
  return named.map((each) => reply.partitions.get(partitionKey(each)));
}

/** Versions 8 to 13. Unlike the library's parser, it leaves the record batches as they are. */
function parseReply(reader: Reader, version: number): FetchReply {
  const isFlexible = version >= (FETCH.flexibleFrom ?? Infinity);
  const list = <Item>(readItem: () => Item): Item[] => reader.readArray(readItem, isFlexible, isFlexible);
  const partitions = new Map<string, Fetched>();
  reader.skip(4); // Throttle time: the broker enforces it itself, by not reading from the connection.
  const errorCode = reader.readInt16();
  reader.skip(4); // Session id.
  list(() => {
    const topic = version >= TOPIC_IDS_FROM ? reader.readUUID() : reader.readString(isFlexible);
    list(() => {
      const partition = reader.readInt32();
      const partitionError = reader.readInt16();
      reader.skip(8); // High watermark.
      const lastStableOffset = Number(reader.readInt64());
      reader.skip(8); // Log start offset.
      const aborted = list(() => ({ producerId: reader.readInt64(), firstOffset: Number(reader.readInt64()) }));
      if (version >= 11) reader.skip(4); // Preferred replica, which only a client with a rack is given.
      const records = reader.readBytes(isFlexible);
      partitions.set(partitionKey({ topic, partition }), {
        errorCode: partitionError,
        lastStableOffset,
        aborted,
        records,
      });
    });
  });
  return { errorCode, partitions };
}
