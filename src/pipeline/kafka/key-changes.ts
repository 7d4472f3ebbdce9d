import { splitChunk } from '../../clients/kafka/chunks.ts';
import { type Position, partitionKey, type TopicDescription } from '../../clients/kafka/kafka.ts';
import type { PipelineConfig } from '../../config/pipeline.ts';
import { BatchWalker, type KafkaChunk } from '../../formats/kafka/batch.ts';
import { headerOf } from '../../formats/kafka/headers.ts';
import { RecordReader } from '../../formats/kafka/records.ts';
import { RecordCursor } from '../../formats/record.ts';
import { NEW_KEY_HEADER } from '../../formats/records/steps/debezium-gaps.ts';

/** A delete and its tombstone. */
const RECORDS_IN_FIRST_HALF = 2;
/** A filter in Kafka Connect may have dropped the insert. */
const LONGEST_WAIT_MS = 30_000;

/**
 * Debezium sends a changed key as a delete and then an insert, which takes its large values from the deleted row. So
 * the delete is held back until the record after it has come, and both go into one commit. Only in a topic of one
 * partition is that record sure to be the insert.
 */
export class KeyChanges {
  readonly #topics: ReadonlySet<string>;
  readonly #ends: ReadonlyMap<string, number>;
  readonly #maxBatchBytes: number;
  readonly #held = new Map<string, { readonly chunks: KafkaChunk[]; readonly dueAt: number }>();
  /** Only the time spent waiting for Kafka counts: behind a slow commit, the insert may be there and not yet read. */
  #waitedMs = 0;

  /** Nothing is read after `until`, so nothing waits there. */
  constructor(
    { mode, envelope, limits }: PipelineConfig,
    topics: readonly TopicDescription[],
    until: readonly Position[] = [],
  ) {
    const ordered = mode === 'upsert' && envelope === 'debezium' ? topics : [];
    this.#topics = new Set(ordered.filter(({ partitionCount }) => partitionCount === 1).map(({ topic }) => topic));
    this.#ends = new Map(until.map((end) => [partitionKey(end), end.offset]));
    this.#maxBatchBytes = limits.decompressedBatchSize;
  }

  /** Takes a partition's next chunk, and gives those that must now go into one batch. */
  admit(chunk: KafkaChunk): KafkaChunk[] {
    if (!this.#topics.has(chunk.topic)) return [chunk];
    const key = partitionKey(chunk);
    const dueAt = this.#waitedMs + LONGEST_WAIT_MS;
    const held = this.#held.get(key) ?? { chunks: [], dueAt };
    const earlier = held.chunks;
    this.#held.delete(key);
    if (chunk.nextOffset >= (this.#ends.get(key) ?? Number.POSITIVE_INFINITY)) return [...earlier, chunk];

    const waiting = this.#firstHalfAtEndOf(chunk);
    if (waiting === chunk.recordCount && waiting + earlier.length > 0) {
      this.#held.set(key, { ...held, chunks: [...earlier, chunk] });
      return [];
    }
    if (waiting === 0) return [...earlier, chunk];
    const [head, tail] = splitChunk(chunk, chunk.recordCount - waiting);
    this.#held.set(key, { chunks: [tail], dueAt });
    return [...earlier, head];
  }

  waited(milliseconds: number): void {
    this.#waitedMs += milliseconds;
  }

  /** Gives up on the inserts that have not come. */
  takeOverdue(): KafkaChunk[] {
    const overdue = [...this.#held].filter(([, { dueAt }]) => dueAt <= this.#waitedMs);
    for (const [key] of overdue) this.#held.delete(key);
    return overdue.flatMap(([, { chunks }]) => chunks);
  }

  /** As a number of records. Only the last of Kafka's batches are decompressed for it. */
  #firstHalfAtEndOf(chunk: KafkaChunk): number {
    const starts: number[] = [];
    for (const batch = new BatchWalker(chunk, chunk.bytes); batch.advance(); ) starts.push(batch.start);
    const bytes = chunk.bytes.subarray(starts.at(-RECORDS_IN_FIRST_HALF) ?? 0);
    const [reader, record] = [new RecordReader({ ...chunk, bytes }, this.#maxBatchBytes), new RecordCursor()];
    let records = 0;
    while (reader.next(record)) records = headerOf(record, NEW_KEY_HEADER) ? records + 1 : 0;
    return Math.min(records, RECORDS_IN_FIRST_HALF);
  }
}
