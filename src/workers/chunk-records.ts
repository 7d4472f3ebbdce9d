import { asBuffer } from '../bytes.ts';
import type { FormatConfig } from '../config/format.ts';
import { copyOf, moveTo } from '../formats/copied-records.ts';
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
  readonly columns?: ListChunk['columns'];
  /** Of a run's only record. */
  readonly id?: string;
  readonly order?: number;
}

export function runsOf(chunk: Chunk, maxBatchBytes: number): RecordRun[] {
  if (chunk.kind === 'kafka') return [{ records: new RecordReader(chunk, maxBatchBytes) }];
  if (chunk.kind === 'list') return [{ records: new ListRecords(chunk), format: chunk.format, columns: chunk.columns }];
  return chunk.records.map((record, at) => ({
    records: singleRecord(record),
    format: record.format,
    id: record.id,
    order: chunk.orders?.[at],
  }));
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
    cursor.headersStart = chunk.headers?.[0] ?? 0;
    cursor.headersEnd = chunk.headers?.[1] ?? 0;
  }
}

function singleRecord(record: CopiedRecord): Records {
  let done = false;
  return {
    read([cursor]: readonly RecordCursor[]): number {
      if (done) return 0;
      done = true;
      moveTo(cursor, record);
      return 1;
    },
  };
}

/** Copies the record under the cursor, so that it outlives its chunk. */
export function copyRecord(cursor: RecordCursor, { format, id }: RecordRun): CopiedRecord {
  return { ...copyOf(cursor), id, format };
}
