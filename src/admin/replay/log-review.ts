import { type KafkaCluster, type Position, partitionsOf, type TopicPartition } from '../../clients/kafka/kafka.ts';
import type { PipelineConfig } from '../../config/pipeline.ts';
import { topicsOf } from '../../config/topics.ts';
import { storedOffset } from '../../pipeline/kafka/offset-tracker.ts';
import { topicsFeedingAlike } from '../../pipeline/kafka/truncates.ts';
import type { Runtime } from '../../pipeline/runtime.ts';
import type { StoredPositions } from '../../tables/positions.ts';
import type { EncodeOutput, Plan } from '../../workers/messages.ts';
import { unpack } from '../../workers/packed-segment.ts';
import { kafkaKeyOf, type Replayed, type ReplayedChanges, type Standing } from './replayed-changes.ts';

export interface ReviewSettings {
  readonly config: PipelineConfig;
  readonly runtime: Runtime;
  readonly positions: StoredPositions;
  readonly plan: Plan;
  /** By the bare name of a routed table. */
  readonly tables: ReadonlyMap<string | undefined, ReplayedChanges>;
  /** Every stored reject, replayed or not. They were never applied, so they overtake nothing. */
  readonly stored: readonly Replayed[];
  readonly signal?: AbortSignal;
}

/** A reject is held against its own Kafka partition by offset, and against the others by time. */
interface Scan extends TopicPartition {
  readonly by: 'offset' | 'timestamp';
  next: number;
  /** It reads this far even if the stored offset has been set back. */
  readonly atLeast: number;
  readonly standingOf: Standing;
}

const FETCH_WAIT_MS = 500;

/** Reads what a pipeline has committed since some rejects, to find those whose keys have changed again. */
export class LogReview {
  readonly #settings: ReviewSettings;
  readonly #rejects: readonly Replayed[];
  readonly #byKafkaKey = new Map<string | undefined, Replayed[]>();
  #scans: Scan[] | undefined;

  constructor(settings: ReviewSettings) {
    this.#settings = settings;
    this.#rejects = [...new Set([...settings.tables.values()].flatMap(({ rejects }) => [...rejects]))];
    for (const reject of this.#rejects) {
      const alike = this.#byKafkaKey.get(reject.kafkaKey) ?? [];
      this.#byKafkaKey.set(reject.kafkaKey, alike);
      alike.push(reject);
    }
    this.#byKafkaKey.delete(undefined);
  }

  /** Reads on to the stored offsets. */
  async catchUp(): Promise<void> {
    const { runtime, positions } = this.#settings;
    const kafka = await runtime.kafka();
    this.#scans ??= await this.#planScans(kafka);
    await positions.refresh();
    for (const scan of this.#scans) {
      const end = Math.max(storedOffset(positions, scan)?.offset ?? 0, scan.atLeast);
      if (scan.next < end) await this.#read(kafka, scan, end);
    }
  }

  async #planScans(kafka: KafkaCluster): Promise<Scan[]> {
    const { config, stored } = this.#settings;
    const topics = await kafka.describeTopics(topicsOf(config));
    const sources = [...new Set(this.#rejects.map(({ topic }) => topic))];
    const feeding = new Set(sources.flatMap((topic) => topicsFeedingAlike(config, topics, topic)));
    const scans: Scan[] = [];
    for (const range of feeding.size > 0 ? await kafka.offsetRanges(partitionsOf([...feeding])) : []) {
      const { topic, partition, earliest, latest } = range;
      const isOwn = (reject: Replayed): boolean => reject.topic === topic && reject.partition === partition;
      const offsets = this.#rejects.filter(isOwn).map(({ offset }) => offset);
      const unapplied = new Set(stored.filter(isOwn).map(({ offset }) => offset));
      const byOffset: Standing = (offset, reject) => {
        if (!isOwn(reject) || offset < reject.offset) return undefined;
        return offset === reject.offset ? 'same' : unapplied.has(offset) ? undefined : 'later';
      };
      if (offsets.length > 0) {
        const [next, atLeast] = [
          Math.max(earliest, least(offsets)),
          Math.min(latest, 1 - least(offsets.map((at) => -at))),
        ];
        scans.push({ topic, partition, by: 'offset', next, atLeast, standingOf: byOffset });
      }

      const times = this.#rejects.filter((reject) => !isOwn(reject)).map(({ timestamp }) => Math.max(timestamp, 0));
      const byTime: Standing = (time, reject) => (!isOwn(reject) && time >= reject.timestamp ? 'later' : undefined);
      for (const { offset: next } of times.length > 0 ? await kafka.offsetsAt([range], least(times)) : [])
        scans.push({ topic, partition, by: 'timestamp', next, atLeast: 0, standingOf: byTime });
    }
    return scans;
  }

  async #read(kafka: KafkaCluster, scan: Scan, end: number): Promise<void> {
    const { runtime, plan, signal } = this.#settings;
    const at = (offset: number): Position[] => [{ topic: scan.topic, partition: scan.partition, offset }];
    const upsert = plan.upsert && { ...plan.upsert, orderBy: scan.by };
    const encoder = runtime.pool.open({ ...plan, upsert, ...('template' in plan && { takesSamples: false }) });
    const reader = kafka.reader(at(scan.next), {
      maxBytes: runtime.budget.fetch,
      maxWaitMs: FETCH_WAIT_MS,
      until: at(end),
    });
    try {
      for (let next = scan.next; next < end; ) {
        signal?.throwIfAborted();
        for (const chunk of await reader.read()) {
          next = chunk.nextOffset;
          if (chunk.recordCount > 0) this.#compare(await encoder.add(chunk), scan);
        }
      }
      for (const output of await Promise.all(encoder.flush())) this.#compare(output, scan);
      scan.next = end;
    } finally {
      reader.close();
      encoder.close();
    }
  }

  #compare({ segments, rejects }: EncodeOutput, { by, standingOf }: Scan): void {
    for (const { table, segment, partitionValues } of segments)
      this.#settings.tables.get(table)?.compare(unpack(segment), partitionValues, standingOf);
    // It may have been good under the settings of its day. Only its Kafka key can tell whose change it was.
    for (const record of rejects) {
      for (const reject of this.#byKafkaKey.get(kafkaKeyOf(record)) ?? [])
        reject.isOvertaken ||= reject.topic === record.topic && standingOf(record[by], reject) === 'later';
    }
  }
}

const least = (numbers: readonly number[]): number => numbers.reduce((a, b) => Math.min(a, b));
