import { asBuffer, viewOf } from '../../bytes.ts';
import { HivestreamError, messageOf } from '../../errors.ts';
import { Inflated, TooLarge } from '../compression/inflated.ts';
import type { RecordCursor } from '../record.ts';
import { BatchWalker, type KafkaChunk } from './batch.ts';
import { decompress, UNCOMPRESSED } from './decompress.ts';

/** Moves a cursor over the records of a chunk. It verifies and decompresses each batch as it gets there. */
export class RecordReader {
  readonly #chunk: KafkaChunk;
  readonly #maxBatchBytes: number;
  readonly #batch: BatchWalker;
  readonly #encoded: Buffer;
  readonly #encodedView: DataView;
  #inflated: Inflated | undefined;

  /** The records of the current batch: part of the chunk, or of `#inflated`. */
  #bytes: Buffer;
  #at = 0;
  #end = 0;
  #recordsLeft = 0;
  #lastOffset = -1;
  #timestamp = -1;
  #hasOwnTimestamps = true;

  constructor(chunk: KafkaChunk, maxBatchBytes: number) {
    this.#chunk = chunk;
    this.#maxBatchBytes = maxBatchBytes;
    this.#batch = new BatchWalker(chunk, chunk.bytes);
    this.#encoded = asBuffer(chunk.bytes);
    this.#encodedView = viewOf(chunk.bytes);
    this.#bytes = this.#encoded;
  }

  /** False at the end. The record's bytes are valid until the next call. */
  next(cursor: RecordCursor): boolean {
    return this.read([cursor]) === 1;
  }

  /** Puts the next records under the cursors, and returns how many: none at the end. They are valid until the next call. */
  read(cursors: readonly RecordCursor[]): number {
    const { topic, partition, fromOffset, nextOffset } = this.#chunk;
    let count = 0;
    while (count < cursors.length) {
      if (this.#recordsLeft === 0) {
        const wouldOverwrite = count > 0 && this.#bytes !== this.#encoded;
        if (wouldOverwrite || !this.#openBatch()) break;
        continue;
      }
      const cursor = cursors[count];
      this.#readRecord(cursor);
      cursor.topic = topic;
      cursor.partition = partition;
      cursor.bytes = this.#bytes;
      if (cursor.offset >= fromOffset && cursor.offset < nextOffset) count++;
    }
    return count;
  }

  #readRecord(cursor: RecordCursor): void {
    const batch = this.#batch;
    const length = this.#varint();
    const end = this.#at + length;
    this.#at++; // Attributes, which no version of Kafka uses.
    const timestampDelta = this.#varint();
    const offset = batch.baseOffset + this.#varint();

    const keyLength = this.#varint();
    cursor.keyStart = keyLength < 0 ? -1 : this.#at;
    if (keyLength > 0) this.#at += keyLength;
    cursor.keyEnd = keyLength < 0 ? -1 : this.#at;

    const valueLength = this.#varint();
    cursor.valueStart = valueLength < 0 ? -1 : this.#at;
    if (valueLength > 0) this.#at += valueLength;
    cursor.valueEnd = valueLength < 0 ? -1 : this.#at;

    cursor.headersStart = this.#at;
    const headerCount = this.#varint();
    if (headerCount !== 0) this.#skipHeaders(headerCount);
    cursor.headersEnd = end;

    if (this.#at !== end) throw batch.corrupt("a record's fields do not add up to its length");
    if (offset <= this.#lastOffset || offset >= batch.nextOffset) throw batch.corrupt('its offsets are out of order');
    if (--this.#recordsLeft === 0 && end !== this.#end) throw batch.corrupt('its records do not fill it');
    this.#lastOffset = offset;
    cursor.offset = offset;
    cursor.timestamp = this.#hasOwnTimestamps ? this.#timestamp + timestampDelta : this.#timestamp;
  }

  /** Walked even when no column wants them, so that whoever reads them later can trust their lengths. */
  #skipHeaders(count: number): void {
    if (count < 0) throw this.#batch.corrupt("a record's header count is negative");
    for (let header = 0; header < count; header++) {
      const nameLength = this.#varint();
      if (nameLength < 0) throw this.#batch.corrupt('a header has no name');
      this.#at += nameLength;
      const valueLength = this.#varint();
      if (valueLength > 0) this.#at += valueLength;
    }
    if (this.#at > this.#end) throw this.#batch.corrupt('a record runs past its end');
  }

  /** Zigzag. The one or two bytes that nearly all take are read with integer arithmetic. */
  #varint(): number {
    const at = this.#at;
    if (at + 1 < this.#end) {
      let value = this.#bytes[at];
      if (value < 0x80) {
        this.#at = at + 1;
        return (value >> 1) ^ -(value & 1);
      }
      const second = this.#bytes[at + 1];
      if (second < 0x80) {
        value = (value & 0x7f) | (second << 7);
        this.#at = at + 2;
        return (value >> 1) ^ -(value & 1);
      }
    }
    return this.#longVarint();
  }

  #longVarint(): number {
    const first = this.#bytes[this.#at];
    let magnitude = 0;
    for (let scale = 0.5; scale < 2 ** 63 && this.#at < this.#end; scale *= 128) {
      const byte = this.#bytes[this.#at++];
      magnitude += Math.floor((byte & 0x7f) * scale);
      if (byte >= 0x80) continue;
      const value = first & 1 ? -magnitude - 1 : magnitude;
      // A small integer must not come back as a double: V8 would widen every field that it is stored in.
      return value === (value | 0) ? value | 0 : value;
    }
    throw this.#batch.corrupt('a record runs past its end');
  }

  #openBatch(): boolean {
    const batch = this.#batch;
    if (!batch.advance()) {
      if (batch.end !== this.#encoded.length) throw batch.corrupt('it is cut short');
      this.#inflated?.giveBack();
      this.#inflated = undefined;
      return false;
    }
    batch.verifyChecksum();
    this.#recordsLeft = batch.recordCount;
    this.#lastOffset = batch.baseOffset - 1;
    this.#timestamp = batch.timestamp;
    this.#hasOwnTimestamps = !batch.hasLogAppendTime;
    if (batch.codec === UNCOMPRESSED) {
      this.#bytes = this.#encoded;
      this.#at = batch.recordsStart;
      this.#end = batch.end;
    } else if (batch.recordCount > 0) {
      this.#inflate();
    }
    return true;
  }

  #inflate(): void {
    const batch = this.#batch;
    this.#inflated ??= Inflated.borrow();
    const inflated = this.#inflated;
    try {
      inflated.reset(this.#maxBatchBytes);
      decompress(batch.codec, this.#encodedView, batch.recordsStart, batch.end, inflated);
    } catch (error) {
      if (error instanceof HivestreamError) throw error;
      if (!(error instanceof TooLarge)) throw batch.corrupt(`it cannot be decompressed (${messageOf(error)})`, error);
      const skip = `hivestream offsets reset --to ${this.#chunk.topic}:${this.#chunk.partition}=${batch.nextOffset}`;
      throw new HivestreamError(
        'KAFKA_BATCH_TOO_LARGE',
        `${batch.describe()} inflates to more than ${this.#maxBatchBytes} bytes.`,
        {
          fix: `Raise \`limits.decompressedBatchSize\`. Passing the batch with \`${skip}\` leaves its records out of the table.`,
        },
      );
    }
    this.#bytes = inflated.bytes;
    this.#at = 0;
    this.#end = inflated.length;
  }
}
