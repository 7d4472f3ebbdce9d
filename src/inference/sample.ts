import { type KafkaCluster, type OffsetRange, partitionsOf } from '../clients/kafka/kafka.ts';
import type { TopicChoice } from '../config/topics.ts';
import { copyOf } from '../formats/copied-records.ts';
import { RecordReader } from '../formats/kafka/records.ts';
import { type CopiedRecord, RecordCursor } from '../formats/record.ts';
import { groupBy } from '../group-by.ts';

export const SAMPLE_RECORDS = 2000;
const SAMPLE_BYTES = 32 * 2 ** 20;
const LARGEST_BATCH = 256 * 2 ** 20;
const MOST_PARTITIONS = 16;
/** Of each partition, unless a size is asked for. */
const FEWEST_RECORDS = 50;
/** Compaction can leave a log with nothing at its end. A broker that is over its quota answers with nothing once. */
const MOST_EMPTY_FETCHES = 3;

export interface TopicSample {
  readonly topics: readonly string[];
  /** The oldest first, and those of one partition in order. It has tombstones only on request. */
  readonly records: readonly CopiedRecord[];
}

export interface SampleOptions {
  /** About how many records. */
  readonly size?: number | undefined;
  /** Leaves out no topic, however many there are. */
  readonly everyTopic?: boolean;
  readonly withTombstones?: boolean;
}

/** Takes the oldest and the newest records, since a table must hold both. It joins no group and stores no offset. */
export async function sampleTopics(
  kafka: KafkaCluster,
  choice: TopicChoice,
  { size, everyTopic, withTombstones = false }: SampleOptions = {},
): Promise<TopicSample> {
  const topics = await kafka.describeTopics(choice);
  const filled = (await kafka.offsetRanges(partitionsOf(topics)))
    .filter(({ earliest, latest }) => latest > earliest)
    .sort((a, b) => a.partition - b.partition);
  const ranges = everyTopic ? ofEveryTopic(filled) : filled.slice(0, MOST_PARTITIONS);
  const each = Math.ceil((size ?? Math.max(SAMPLE_RECORDS, FEWEST_RECORDS * ranges.length)) / ranges.length / 2);
  const newest = ranges.map((range) => ({ ...range, earliest: Math.max(range.earliest, range.latest - each) }));
  const oldest = ranges.map((range, index) => ({ ...range, latest: newest[index].earliest }));
  const stretches = [...oldest, ...newest].filter(({ earliest, latest }) => latest > earliest);
  const records: CopiedRecord[][] = [];
  for (const stretch of stretches)
    records.push(await readStretch(kafka, stretch, each, SAMPLE_BYTES / stretches.length, withTombstones));
  return { topics: topics.map(({ topic }) => topic), records: records.flat() };
}

function ofEveryTopic(ranges: readonly OffsetRange[]): OffsetRange[] {
  const byTopic = [...groupBy(ranges, ({ topic }) => topic).values()];
  return byTopic.flatMap((own) => own.slice(0, Math.ceil(MOST_PARTITIONS / byTopic.length)));
}

async function readStretch(
  kafka: KafkaCluster,
  range: OffsetRange,
  most: number,
  mostBytes: number,
  withTombstones: boolean,
): Promise<CopiedRecord[]> {
  const { topic, partition, earliest, latest } = range;
  const until = [{ topic, partition, offset: latest }];
  const reader = kafka.reader([{ topic, partition, offset: earliest }], { maxBytes: 2 ** 20, maxWaitMs: 100, until });
  const cursor = new RecordCursor();
  const copies: CopiedRecord[] = [];
  let bytes = 0;
  try {
    for (let next = earliest; next < latest && reader.emptyFetches < MOST_EMPTY_FETCHES; ) {
      for (const chunk of await reader.read()) {
        for (const records = new RecordReader(chunk, LARGEST_BATCH); records.next(cursor); ) {
          if (cursor.valueStart < 0 && !withTombstones) continue;
          bytes += cursor.valueEnd - cursor.valueStart;
          copies.push(copyOf(cursor));
          if (copies.length === most || bytes > mostBytes) return copies;
        }
        next = chunk.nextOffset;
      }
    }
    return copies;
  } finally {
    reader.close();
  }
}
