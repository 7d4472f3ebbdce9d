import { asBuffer } from '../../../bytes.ts';
import type { StoredReject } from '../../store.ts';
import type { BookkeepingSchema } from './table.ts';
import { type Cell, formatRow, parseRow, parseTimestampCell, timestampCell } from './text-row.ts';

const VERSION = 1;

export const REJECTS_SCHEMA: BookkeepingSchema = {
  setting: 'rejects.table',
  comment: 'Records that hivestream could not store, with the reason. `hivestream rejects replay` tries them again.',
  columns: [
    { name: 'format_version', type: 'int' },
    { name: 'reject_id', type: 'string' },
    { name: 'rejected_at', type: 'timestamp', comment: 'UTC' },
    { name: 'target_table', type: 'string' },
    { name: 'topic', type: 'string' },
    { name: 'kafka_partition', type: 'int' },
    { name: 'kafka_offset', type: 'bigint' },
    { name: 'kafka_timestamp', type: 'timestamp', comment: 'UTC' },
    { name: 'code', type: 'string' },
    { name: 'message', type: 'string' },
    { name: 'kafka_key', type: 'binary' },
    { name: 'kafka_headers', type: 'binary', comment: 'As Kafka encodes them' },
    { name: 'payload', type: 'binary' },
    { name: 'payload_format', type: 'string', comment: 'JSON; set where it was not the format of the pipeline' },
  ],
};

function binaryCell(bytes: Uint8Array | undefined): Cell {
  return bytes && asBuffer(bytes).toString('base64');
}

function parseBinaryCell(cell: string | undefined): Uint8Array | undefined {
  // Not a slice of Buffer's pool, all of which would be copied along to a worker thread.
  return cell === undefined ? undefined : new Uint8Array(Buffer.from(cell, 'base64'));
}

/** A message quotes the user's value, which must not end the cell or the row. */
function onOneLine(message: string): string {
  return message.replace(/[\t\n\r]/g, (character) => JSON.stringify(character).slice(1, -1));
}

export function formatRejectRow(reject: StoredReject): string {
  return formatRow(VERSION, [
    reject.id,
    timestampCell(reject.rejectedAt),
    reject.table,
    reject.topic,
    reject.partition,
    reject.offset,
    timestampCell(reject.timestamp < 0 ? undefined : reject.timestamp),
    reject.code,
    onOneLine(reject.message),
    binaryCell(reject.key),
    binaryCell(reject.headers),
    binaryCell(reject.isTombstone ? undefined : reject.value),
    reject.format && JSON.stringify(reject.format),
  ]);
}

export function parseRejectRow(line: string): StoredReject {
  const [id, rejectedAt, table, topic, partition, offset, timestamp, code, message, key, headers, value, format] =
    parseRow(line, VERSION, 13);
  return {
    id: id ?? '',
    rejectedAt: parseTimestampCell(rejectedAt) ?? 0,
    table: table ?? '',
    topic: topic ?? '',
    partition: Number(partition),
    offset: Number(offset),
    timestamp: parseTimestampCell(timestamp) ?? -1,
    code: code ?? '',
    message: message ?? '',
    key: parseBinaryCell(key),
    headers: parseBinaryCell(headers),
    value: parseBinaryCell(value) ?? new Uint8Array(),
    ...(value === undefined && { isTombstone: true }),
    format: format === undefined ? undefined : JSON.parse(format),
  };
}
