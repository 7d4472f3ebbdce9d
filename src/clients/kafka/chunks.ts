import { BatchWalker, type KafkaChunk } from '../../formats/kafka/batch.ts';
import { RecordReader } from '../../formats/kafka/records.ts';
import { RecordCursor } from '../../formats/record.ts';
import type { Position, TopicPartition } from './kafka.ts';

export interface AbortedTransaction {
  readonly producerId: bigint;
  readonly firstOffset: number;
}

/** One partition's part of a fetch reply. */
export interface FetchedBytes {
  readonly records: Uint8Array;
  /** Every aborted transaction that reaches into `records`, also one that began before them or ends after them. */
  readonly aborted: readonly AbortedTransaction[];
}

const ABORT_MARKER = 0;
const LARGEST_MARKER = 1024;
/** Small enough that little waits for each thread, and large enough to be worth a message. */
const AMPLE_CHUNK_BYTES = 384 * 1024;

/**
 * Copies out what a `read_committed` consumer may see, from the position up to `until`. The batches that it drops
 * are verified here, since no worker will see them. Gives none if the bytes bring the position no further.
 */
export function committedChunks(
  position: Position,
  fetched: FetchedBytes,
  until: number,
  ampleBytes: number = AMPLE_CHUNK_BYTES,
): KafkaChunk[] {
  const { topic, partition } = position;
  const batch = new BatchWalker(position, fetched.records);
  const upcoming = [...fetched.aborted].sort((a, b) => b.firstOffset - a.firstOffset);
  const abortedProducers = new Set<bigint>();
  const chunks: KafkaChunk[] = [];
  let { offset: fromOffset, offset: nextOffset, leaderEpoch } = position;
  let kept: number[] = [];
  let recordCount = 0;
  const endChunk = (): void => {
    const bytes = gather(fetched.records, kept);
    chunks.push({ kind: 'kafka', topic, partition, bytes, fromOffset, nextOffset, leaderEpoch, recordCount });
    [fromOffset, kept, recordCount] = [nextOffset, [], 0];
  };

  while (nextOffset < until && batch.advance()) {
    if (batch.baseOffset >= until) {
      // The offsets in between were compacted away, and their epoch with them.
      nextOffset = until;
      leaderEpoch = undefined;
      break;
    }
    for (let next = upcoming.at(-1); next && next.firstOffset < batch.nextOffset; next = upcoming.at(-1)) {
      abortedProducers.add(next.producerId);
      upcoming.pop();
    }
    const ofAbortedProducer =
      abortedProducers.size > 0 && batch.isTransactional && abortedProducers.has(batch.producerId);
    if (ofAbortedProducer || batch.isControl || batch.recordCount === 0 || batch.nextOffset <= fromOffset) {
      batch.verifyChecksum();
      if (ofAbortedProducer && isAbortMarker(position, fetched.records, batch))
        abortedProducers.delete(batch.producerId);
    } else {
      if (kept.at(-1) === batch.start) kept[kept.length - 1] = batch.end;
      else kept.push(batch.start, batch.end);
      recordCount += recordsWithin(batch, fromOffset, until);
    }
    if (batch.nextOffset > fromOffset) {
      nextOffset = Math.min(batch.nextOffset, until);
      leaderEpoch = epochOf(batch);
    }
    if (kept.length > 0 && batch.end - kept[0] >= ampleBytes) endChunk();
  }
  if (nextOffset > fromOffset) endChunk();
  return chunks;
}

/**
 * Cuts a chunk so that the head has at most `maxRecords` records, and exactly that many unless compaction left gaps.
 * A batch that the cut runs through is in both parts. With nothing to cut off, the tail covers no offset.
 */
export function splitChunk(chunk: KafkaChunk, maxRecords: number): [head: KafkaChunk, tail: KafkaChunk] {
  const batch = new BatchWalker(chunk, chunk.bytes);
  let leaderEpoch: number | undefined;
  let passed = chunk.fromOffset;
  let counted = 0;
  while (batch.advance()) {
    const count = recordsWithin(batch, chunk.fromOffset, chunk.nextOffset);
    if (counted + count > maxRecords) {
      const wanted = maxRecords - counted;
      const cut = wanted > 0 ? Math.max(batch.baseOffset, chunk.fromOffset) + wanted : passed;
      const head = {
        ...chunk,
        bytes: gather(chunk.bytes, [0, wanted > 0 ? batch.end : batch.start]),
        nextOffset: cut,
        leaderEpoch: wanted > 0 ? epochOf(batch) : leaderEpoch,
        recordCount: maxRecords,
      };
      const rest = gather(chunk.bytes, [batch.start, chunk.bytes.length]);
      return [head, { ...chunk, bytes: rest, fromOffset: cut, recordCount: countRecords(chunk, rest, cut) }];
    }
    counted += count;
    passed = batch.nextOffset;
    leaderEpoch = epochOf(batch);
  }
  return [chunk, { ...chunk, bytes: new Uint8Array(0), fromOffset: chunk.nextOffset, recordCount: 0 }];
}

function epochOf(batch: BatchWalker): number | undefined {
  return batch.leaderEpoch < 0 ? undefined : batch.leaderEpoch;
}

/** An upper bound: only its records say where a compacted batch has gaps. */
function recordsWithin(batch: BatchWalker, fromOffset: number, nextOffset: number): number {
  const offsets = Math.min(batch.nextOffset, nextOffset) - Math.max(batch.baseOffset, fromOffset);
  return Math.max(0, Math.min(batch.recordCount, offsets));
}

function countRecords(chunk: KafkaChunk, bytes: Uint8Array, fromOffset: number): number {
  const batch = new BatchWalker(chunk, bytes);
  let count = 0;
  while (batch.advance()) count += recordsWithin(batch, fromOffset, chunk.nextOffset);
  return count;
}

/** A marker's key is a version and a type. Compaction may have left its batch empty. */
function isAbortMarker({ topic, partition }: TopicPartition, records: Uint8Array, batch: BatchWalker): boolean {
  if (!batch.isControl) return false;
  const { baseOffset: fromOffset, nextOffset, recordCount } = batch;
  const bytes = records.subarray(batch.start, batch.end);
  const reader = new RecordReader(
    { kind: 'kafka', topic, partition, bytes, fromOffset, nextOffset, recordCount },
    LARGEST_MARKER,
  );
  const marker = new RecordCursor();
  if (!reader.next(marker)) return false;
  if (marker.keyEnd - marker.keyStart < 4) throw batch.corrupt('its transaction marker has no type');
  return marker.bytes.readInt16BE(marker.keyStart + 2) === ABORT_MARKER;
}

/** Copies ranges, given as start and end in turn, into an ArrayBuffer of their own. */
function gather(source: Uint8Array, ranges: readonly number[]): Uint8Array {
  let length = 0;
  for (let index = 0; index < ranges.length; index += 2) length += ranges[index + 1] - ranges[index];
  const bytes = length === 0 ? new Uint8Array(0) : Buffer.allocUnsafeSlow(length);
  for (let index = 0, at = 0; index < ranges.length; index += 2) {
    bytes.set(source.subarray(ranges[index], ranges[index + 1]), at);
    at += ranges[index + 1] - ranges[index];
  }
  return bytes;
}
