import { asBuffer } from '../bytes.ts';
import type { FormatConfig } from '../config/format.ts';
import { RecordReader } from '../formats/kafka/records.ts';
import type { CopiedRecord, RecordCursor } from '../formats/record.ts';
import type { Chunk, ListChunk } from './messages.ts';

export interface Records {
  /** Puts the next records under the cursors, and returns how many: none at the end. */
  read(cursors: readonly RecordCursor[]): number;
}

/** Records that share a format. */
export interface RecordRun {
  readonly records: Records;
  readonly format?: FormatConfig;
  /** Of a run's only record. */
  readonly id?: string;
}

export function runsOf(chunk: Chunk, maxBatchBytes: number): RecordRun[] {
  if (chunk.kind === 'kafka') return [{ records: new RecordReader(chunk, maxBatchBytes) }];
  if (chunk.kind === 'list') return [{ records: new ListRecords(chunk), format: chunk.format }];
  return chunk.records.map((record) => ({ records: singleRecord(record), format: record.format, id: record.id }));
}

class ListRecords implements Records {
  readonly #chunk: ListChunk;
  readonly #bytes: Buffer;
  #index = 0;

  constructor(chunk: ListChunk) {
    this.#chunk = chunk;
    this.#bytes = asBuffer(chunk.bytes);
  }

  read(cursors: readonly RecordCursor[]): number {
    const count = Math.min(cursors.length, this.#chunk.bounds.length / 2 - this.#index);
    for (let at = 0; at < count; at++) this.#move(cursors[at], this.#index++);
    return count;
  }

  #move(cursor: RecordCursor, index: number): void {
    const chunk = this.#chunk;
    cursor.topic = chunk.topic;
    cursor.partition = chunk.partition;
    cursor.offset = chunk.lines ? chunk.lines[index] : chunk.firstOffset + index;
    cursor.timestamp = chunk.timestamp;
    cursor.bytes = this.#bytes;
    cursor.valueStart = chunk.bounds[index * 2];
    cursor.valueEnd = chunk.bounds[index * 2 + 1];
    cursor.keyStart = cursor.keyEnd = -1;
    cursor.headersStart = cursor.headersEnd = 0;
  }
}

function singleRecord({ topic, partition, offset, timestamp, value, key, headers }: CopiedRecord): Records {
  let done = false;
  return {
    read([cursor]: readonly RecordCursor[]): number {
      if (done) return 0;
      done = true;
      const bytes = Buffer.concat([value, key, headers].filter((part) => part !== undefined));
      const keyEnd = value.length + (key?.length ?? 0);
      Object.assign(cursor, { topic, partition, offset, timestamp, bytes, valueStart: 0, valueEnd: value.length });
      cursor.keyStart = key ? value.length : -1;
      cursor.keyEnd = key ? keyEnd : -1;
      cursor.headersStart = keyEnd;
      cursor.headersEnd = bytes.length;
      return 1;
    },
  };
}

/** Copies the record under the cursor, so that it outlives its chunk. */
export function copyRecord(cursor: RecordCursor, { format, id }: RecordRun): CopiedRecord {
  const copy = (start: number, end: number): Uint8Array => new Uint8Array(cursor.bytes.subarray(start, end));
  const { topic, partition, offset, timestamp, keyStart, keyEnd, headersStart, headersEnd } = cursor;
  return {
    id,
    topic,
    partition,
    offset,
    timestamp,
    value: copy(cursor.valueStart, cursor.valueEnd),
    key: keyStart < 0 ? undefined : copy(keyStart, keyEnd),
    // One byte is the count of no headers.
    headers: headersEnd - headersStart > 1 ? copy(headersStart, headersEnd) : undefined,
    format,
  };
}
