import { asBuffer } from '../../../bytes.ts';
import { type Column, StructColumn } from '../../../columns/column.ts';
import { Reading } from '../../../formats/files/options.ts';
import { readParquet } from '../../../formats/files/parquet/source.ts';
import type { FileFormat, Segment } from '../../../formats/writing/file-format.ts';
import { parseType } from '../../../schema/type-names.ts';
import type { Field } from '../../../schema/types.ts';
import { fileRowsOf, type PartitionRows } from '../../rows.ts';
import type { StoredReject } from '../../store.ts';
import { spell } from '../partitions/values.ts';
import { parseStored } from './stored-json.ts';

/** The same as in the ACID rejects table. The partition column `pipeline` follows. */
export const REJECT_COLUMNS: readonly Field[] = Object.entries({
  format_version: 'int',
  reject_id: 'string',
  rejected_at: 'timestamp',
  target_table: 'string',
  topic: 'string',
  kafka_partition: 'int',
  kafka_offset: 'bigint',
  kafka_timestamp: 'timestamp',
  code: 'string',
  message: 'string',
  kafka_key: 'binary',
  kafka_headers: 'binary',
  payload: 'binary',
  payload_format: 'string',
}).map(([name, type]) => ({ name, type: parseType(type) }));

const VERSION = 1;
const SEGMENT_BYTES = 4 * 2 ** 20;
const LAST_TIMESTAMP = Date.UTC(9999, 11, 31);
const LARGEST_ROW = 2 ** 28;

/** A time is in milliseconds. */
type Cell = string | number | Uint8Array | undefined;

export function rejectCells(reject: StoredReject, pipeline: string): Cell[] {
  return [
    VERSION,
    reject.id,
    reject.rejectedAt,
    reject.table,
    reject.topic,
    reject.partition,
    reject.offset,
    reject.timestamp >= 0 && reject.timestamp <= LAST_TIMESTAMP ? reject.timestamp : undefined,
    reject.code,
    reject.message,
    reject.key,
    reject.headers,
    reject.isTombstone ? undefined : reject.value,
    reject.format && JSON.stringify(reject.format),
    pipeline,
  ];
}

/** From a row of `parquetRows`. */
export function parseReject(row: Record<string, string | null>, file: string): StoredReject {
  if (Number(row.format_version) !== VERSION)
    parseStored(JSON.stringify({ version: row.format_version }), `A row of ${file}`);
  const time = (text: string | null): number => (text === null ? -1 : Date.parse(`${text.replace(' ', 'T')}Z`));
  // Not a slice of Buffer's pool, all of which would be copied along to a worker thread.
  const bytes = (text: string | null): Uint8Array | undefined =>
    text === null ? undefined : new Uint8Array(Buffer.from(text, 'base64'));
  return {
    id: row.reject_id ?? '',
    rejectedAt: time(row.rejected_at),
    table: row.target_table ?? '',
    topic: row.topic ?? '',
    partition: Number(row.kafka_partition),
    offset: Number(row.kafka_offset),
    timestamp: time(row.kafka_timestamp),
    code: row.code ?? '',
    message: row.message ?? '',
    key: bytes(row.kafka_key),
    headers: bytes(row.kafka_headers),
    value: bytes(row.payload) ?? new Uint8Array(),
    ...(row.payload === null && { isTombstone: true }),
    format: row.payload_format === null ? undefined : JSON.parse(row.payload_format),
  };
}

/** Encodes rows as one pipeline's partition. */
export function partitionOf(
  pipeline: string,
  columns: readonly Field[],
  format: FileFormat,
  rows: Iterable<Cell[]>,
): PartitionRows {
  const batch = new StructColumn(columns);
  const segments: Segment[] = [];
  const flush = (): void => {
    if (batch.length > 0) segments.push(format.encode(batch));
    batch.truncate(0);
  };
  for (const cells of rows) {
    for (const [at, cell] of cells.entries()) append(batch.children[at], cell);
    batch.close();
    if (batch.byteLength >= SEGMENT_BYTES) flush();
  }
  flush();
  const files = [fileRowsOf(0, segments, (held) => held)];
  return { values: [spell({ kind: 'string' }, Buffer.from(pipeline))], files };
}

function append(column: Column, cell: Cell): void {
  if (cell === undefined) column.appendNull();
  else if (column.layout === 'bytes')
    column.append(typeof cell === 'string' ? Buffer.from(cell) : (cell as Uint8Array));
  else if (column.layout === 'int') column.append(cell as number);
  else if (column.layout === 'long') column.appendNumber(cell as number);
  else if (column.layout === 'timestamp') column.append(Math.floor(Number(cell) / 1000), (Number(cell) % 1000) * 1e6);
}

/** Some at a time, in the file's order, from whichever engine wrote it. Times are ISO 8601, and bytes base64. */
export async function* parquetRows<Row>(location: string, file: Buffer): AsyncGenerator<Row[]> {
  const reading = new Reading(location, { maxRecordBytes: LARGEST_ROW, memory: 4 * LARGEST_ROW });
  for await (const { bytes, bounds, lines } of readParquet(file, reading).records) {
    const text = asBuffer(bytes);
    yield Array.from(lines, (_, at) => JSON.parse(text.toString('utf8', bounds[at * 2], bounds[at * 2 + 1])));
  }
}
