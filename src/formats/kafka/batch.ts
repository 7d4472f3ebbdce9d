import { crc32c } from '@node-rs/crc32';
import { viewOf } from '../../bytes.ts';
import { HivestreamError } from '../../errors.ts';

/**
 * A stretch of one partition, still in Kafka's encoding. It covers the offsets from `fromOffset` up to `nextOffset`,
 * and starts where the chunk before it ended. It may hold no record, as when it only passes a transaction marker.
 */
export interface KafkaChunk {
  readonly kind: 'kafka';
  readonly topic: string;
  readonly partition: number;
  /** Whole record batches, without control and aborted ones. Nothing else uses its ArrayBuffer: it can be transferred. */
  readonly bytes: Uint8Array;
  readonly fromOffset: number;
  readonly nextOffset: number;
  readonly leaderEpoch?: number;
  /** At least the number of records in the range. */
  readonly recordCount: number;
}

/** For messages. */
type Origin = Pick<KafkaChunk, 'topic' | 'partition'>;

// Where the fields of a record batch stand, counted from its first byte.
const LENGTH = 8;
const LEADER_EPOCH = 12;
const MAGIC = 16;
const CHECKSUM = 17;
const ATTRIBUTES = 21;
const LAST_OFFSET_DELTA = 23;
const BASE_TIMESTAMP = 27;
const MAX_TIMESTAMP = 35;
const PRODUCER_ID = 43;
const RECORD_COUNT = 57;
const RECORDS = 61;

const CODEC_MASK = 0x07;
const LOG_APPEND_TIME = 0x08;
const TRANSACTIONAL = 0x10;
const CONTROL = 0x20;

/** Moves along the headers of record batches that are laid end to end. */
export class BatchWalker {
  start = 0;
  end = 0;
  baseOffset = 0;
  /** One past the batch's last offset. Compaction keeps it when it removes the last record. */
  nextOffset = 0;
  recordCount = 0;
  readonly #origin: Origin;
  readonly #bytes: Uint8Array;
  readonly #view: DataView;
  #attributes = 0;

  constructor(origin: Origin, bytes: Uint8Array) {
    this.#origin = origin;
    this.#bytes = bytes;
    this.#view = viewOf(bytes);
  }

  /** False when no whole batch is left: a fetch ends wherever its size limit falls. */
  advance(): boolean {
    const view = this.#view;
    const start = this.end;
    if (start + MAGIC >= this.#bytes.length) return false;
    const end = start + LEADER_EPOCH + view.getInt32(start + LENGTH);
    const previousOffset = this.nextOffset;
    this.baseOffset = this.#int64(start);
    const magic = view.getUint8(start + MAGIC);
    if (magic !== 2) throw this.#unsupported(magic);
    if (end < start + RECORDS) throw this.corrupt('its length is impossible');
    if (end > this.#bytes.length) return false;

    const offsetCount = view.getInt32(start + LAST_OFFSET_DELTA) + 1;
    this.start = start;
    this.end = end;
    this.nextOffset = this.baseOffset + offsetCount;
    this.recordCount = view.getInt32(start + RECORD_COUNT);
    this.#attributes = view.getInt16(start + ATTRIBUTES);
    if (this.baseOffset < previousOffset || offsetCount < 1 || this.nextOffset > Number.MAX_SAFE_INTEGER) {
      throw this.corrupt('its offsets are out of order');
    }
    if (this.recordCount < 0 || this.recordCount > offsetCount) throw this.corrupt('its record count is impossible');
    return true;
  }

  get recordsStart(): number {
    return this.start + RECORDS;
  }

  get leaderEpoch(): number {
    return this.#view.getInt32(this.start + LEADER_EPOCH);
  }

  get codec(): number {
    return this.#attributes & CODEC_MASK;
  }

  get isControl(): boolean {
    return (this.#attributes & CONTROL) !== 0;
  }

  get isTransactional(): boolean {
    return (this.#attributes & TRANSACTIONAL) !== 0;
  }

  /** The broker stamped the whole batch with one time, and left the producer's deltas in the records. */
  get hasLogAppendTime(): boolean {
    return (this.#attributes & LOG_APPEND_TIME) !== 0;
  }

  get timestamp(): number {
    return this.#int64(this.start + (this.hasLogAppendTime ? MAX_TIMESTAMP : BASE_TIMESTAMP));
  }

  get producerId(): bigint {
    return this.#view.getBigInt64(this.start + PRODUCER_ID);
  }

  verifyChecksum(): void {
    const from = this.start + ATTRIBUTES;
    const covered = new Uint8Array(this.#view.buffer, this.#view.byteOffset + from, this.end - from);
    if (crc32c(covered) !== this.#view.getUint32(this.start + CHECKSUM)) throw this.corrupt('its checksum is wrong');
  }

  describe(): string {
    return `The record batch at offset ${this.baseOffset} of ${this.#origin.topic} partition ${this.#origin.partition}`;
  }

  corrupt(reason: string, cause?: unknown): HivestreamError {
    return new HivestreamError('KAFKA_BATCH_CORRUPT', `${this.describe()} is damaged: ${reason}.`, {
      fix: "Start again to fetch it afresh. If it stays, check the broker's disk, or another replica of the partition. Passing it with `hivestream offsets reset` leaves its records out of the table.",
      cause,
    });
  }

  #unsupported(magic: number): HivestreamError {
    return new HivestreamError(
      'KAFKA_FORMAT_UNSUPPORTED',
      `${this.describe()} has message format ${magic}; only format 2, of Kafka 0.11 and later, can be read.`,
      {
        fix: "Raise the topic's message.format.version for new records. Starting after the old ones leaves them out of the table: copy them to a newer topic to keep them.",
      },
    );
  }

  #int64(at: number): number {
    return this.#view.getInt32(at) * 2 ** 32 + this.#view.getUint32(at + 4);
  }
}
