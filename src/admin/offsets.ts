import {
  type OffsetRange,
  type Position,
  partitionKey,
  partitionsOf,
  type TopicPartition,
} from '../clients/kafka/kafka.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import { topicsOf } from '../config/topics.ts';
import { configError, hasCode, isRetryable, messageOf } from '../errors.ts';
import { moveOffsets } from '../pipeline/kafka/move-offsets.ts';
import { type OffsetSpec, positionsAt, withTopicId } from '../pipeline/kafka/offset-spec.ts';
import { storedOffset, storedWatermark } from '../pipeline/kafka/offset-tracker.ts';
import type { Runtime } from '../pipeline/runtime.ts';
import { Sink } from '../pipeline/sink/sink.ts';
import { qualifiedName } from '../schema/table-names.ts';
import { wasTakenOver } from '../tables/store.ts';
import { pause } from '../time.ts';

export interface PartitionOffsets extends TopicPartition {
  /** The next offset to read; null before the first commit. */
  readonly offset: number | null;
  /** These three are null while Kafka cannot be asked. */
  readonly earliest: number | null;
  readonly latest: number | null;
  readonly lag: number | null;
}

/** The JSON of `hivestream offsets --json` and `/v1/offsets`. */
export interface OffsetsReport {
  readonly pipeline: string;
  readonly table: string;
  readonly watermark: string | null;
  readonly partitions: readonly PartitionOffsets[];
}

const RESET_ATTEMPTS = 5;

function byPartition(a: TopicPartition, b: TopicPartition): number {
  return a.topic === b.topic ? a.partition - b.partition : a.topic < b.topic ? -1 : 1;
}

async function logRanges({ config, runtime, log }: Sink): Promise<OffsetRange[]> {
  if (config.http) return [];
  try {
    const kafka = await runtime.kafka();
    return await kafka.offsetRanges(partitionsOf(await kafka.describeTopics(topicsOf(config))));
  } catch (error) {
    if (!isRetryable(error) && !hasCode(error, 'TOPIC_NOT_FOUND')) throw error;
    log.warn(`The lag is not known: ${messageOf(error)}`);
    return [];
  }
}

/** Creates nothing, and takes no lock. */
export async function readOffsets(config: PipelineConfig, runtime: Runtime): Promise<OffsetsReport> {
  return offsetsOf(new Sink(config, runtime));
}

/** Leaves the sink's positions as they were read. */
export async function offsetsOf(sink: Sink): Promise<OffsetsReport> {
  await sink.store.positions.refresh();
  const ranges = new Map((await logRanges(sink)).map((range) => [partitionKey(range), range]));
  const known = new Map(
    [...sink.store.positions.all('offset'), ...ranges.values()].map((each) => [partitionKey(each), each]),
  );
  const partitions = [...known.values()].sort(byPartition).map(({ topic, partition }): PartitionOffsets => {
    const offset = storedOffset(sink.store.positions, { topic, partition })?.offset ?? null;
    const range = ranges.get(partitionKey({ topic, partition }));
    const lag = range ? Math.max(0, range.end - (offset ?? range.earliest)) : null;
    return { topic, partition, offset, earliest: range?.earliest ?? null, latest: range?.end ?? null, lag };
  });
  const watermark = storedWatermark(sink.store.positions);
  return {
    pipeline: sink.config.name,
    table: qualifiedName(sink.tableName),
    watermark: watermark === undefined ? null : new Date(watermark).toISOString(),
    partitions,
  };
}

export interface ResetRequest {
  readonly to: OffsetSpec | { readonly offsets: readonly Position[] };
  /** Leaves the pipeline's other topics where they are. */
  readonly topic?: string;
  readonly dryRun: boolean;
}

export interface OffsetMove extends TopicPartition {
  readonly from: number | null;
  readonly to: number;
}

export async function resetOffsets(
  config: PipelineConfig,
  runtime: Runtime,
  request: ResetRequest,
): Promise<OffsetMove[]> {
  if (config.http) throw configError(`The pipeline ${config.name} takes HTTP requests, and has no offsets.`);
  const sink = new Sink(config, runtime);
  const table = await sink.destination.stamp();
  const positions = (await wantedPositions(sink, request)).sort(byPartition);
  await sink.store.positions.refresh();
  await warnOfPartitionsLeftOut(sink, positions);
  let moves: OffsetMove[] = [];
  const compare = (): void => {
    moves = positions.map(({ topic, partition, offset: to }) => {
      return { topic, partition, from: storedOffset(sink.store.positions, { topic, partition })?.offset ?? null, to };
    });
  };
  if (request.dryRun) {
    compare();
    return moves;
  }
  for (let attempt = 1; ; attempt++) {
    try {
      await moveOffsets(sink, table, positions, compare);
      await sink.store.close();
      return moves;
    } catch (error) {
      // A running daemon ends whatever holds its claim for long.
      if (!wasTakenOver(error) || attempt === RESET_ATTEMPTS) throw error;
      await pause(500);
    }
  }
}

/** Any stored offset makes a pipeline count as begun, which puts both `start` and OFFSETS_MISSING out of play. */
async function warnOfPartitionsLeftOut(
  { config, runtime, store, log }: Sink,
  positions: readonly Position[],
): Promise<void> {
  if (store.positions.all('offset').length > 0) return;
  const moved = new Set(positions.map(partitionKey));
  const all = partitionsOf(await (await runtime.kafka()).describeTopics(topicsOf(config)));
  const partitions = all.map(partitionKey).filter((key) => !moved.has(key));
  if (partitions.length === 0) return;
  log.warn(
    { partitions },
    'No offsets are stored yet, and this reset leaves some partitions out. They will begin at their earliest offset, ' +
      'whatever `start` says, so rows that the table has from them would be stored twice. Give them offsets too.',
  );
}

async function wantedPositions({ config, runtime }: Sink, { to, topic: onlyTopic }: ResetRequest): Promise<Position[]> {
  const kafka = await runtime.kafka();
  const topics = (await kafka.describeTopics(topicsOf(config))).filter(({ topic }) => (onlyTopic ?? topic) === topic);
  if (topics.length === 0) throw configError(`The pipeline ${config.name} reads no such topic.`, 'Check --topic.');
  if (typeof to !== 'object' || !('offsets' in to)) return positionsAt(kafka, topics, to);

  const ranges = new Map((await kafka.offsetRanges(partitionsOf(topics))).map((range) => [partitionKey(range), range]));
  const given = new Map(to.offsets.map((position) => [partitionKey(position), position]));
  if (given.size < to.offsets.length) throw configError('A partition is given two offsets.');
  return [...given].map(([key, position]) => {
    const range = ranges.get(key);
    const name = `${position.topic} partition ${position.partition}`;
    if (!range)
      throw configError(
        `The pipeline ${config.name} does not read ${name}.`,
        '`hivestream offsets` lists its partitions.',
      );
    if (position.offset < range.earliest || position.offset > range.end) {
      throw configError(
        `Offset ${position.offset} is not in ${name}.`,
        `Give one from ${range.earliest} to ${range.end}.`,
      );
    }
    return withTopicId(position, topics);
  });
}
