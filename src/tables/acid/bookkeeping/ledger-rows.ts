import type { Entry, OffsetEntry } from '../../positions.ts';
import type { BookkeepingSchema } from './table.ts';
import { damagedRow, formatRow, parseRow, parseTimestampCell, timestampCell } from './text-row.ts';

export interface LedgerRow {
  /** The write id in the offsets table. It is taken under the entry's fence, so the highest is the latest. */
  readonly commitId: number;
  readonly committedAt: number;
  readonly entry: Entry;
}

/** Version 2 adds the kind `pending`, and only such rows have it. */
const VERSION = 2;

export const LEDGER_SCHEMA: BookkeepingSchema = {
  setting: 'offsetsTable',
  comment: 'How far each hivestream pipeline has committed. The row with the highest commit_id counts. Do not edit.',
  columns: [
    { name: 'format_version', type: 'int' },
    { name: 'commit_id', type: 'bigint' },
    { name: 'committed_at', type: 'timestamp', comment: 'UTC' },
    { name: 'kind', type: 'string', comment: 'offset, request, position or pending' },
    { name: 'topic', type: 'string' },
    { name: 'kafka_partition', type: 'int' },
    { name: 'kafka_offset', type: 'bigint', comment: 'The next offset to read' },
    { name: 'watermark', type: 'timestamp', comment: 'Of the whole pipeline, UTC' },
    { name: 'detail', type: 'string', comment: 'JSON' },
  ],
};

export function formatLedgerRow({ commitId, committedAt, entry }: LedgerRow): string {
  const { kind, topic, partition, offset, watermark, ...detail } = entry as Partial<OffsetEntry>;
  const cells = [commitId, timestampCell(committedAt), kind, topic, partition, offset, timestampCell(watermark)];
  return formatRow(entry.kind === 'pending' ? VERSION : 1, [...cells, JSON.stringify(detail)]);
}

export function parseLedgerRow(line: string): LedgerRow {
  const [commitId, committedAt, kind, topic, partition, offset, watermark, detail] = parseRow(line, VERSION, 8);
  const columns =
    kind === 'offset'
      ? { topic, partition: Number(partition), offset: Number(offset), watermark: parseTimestampCell(watermark) }
      : {};
  const isKnownKind = kind === 'offset' || kind === 'request' || kind === 'position' || kind === 'pending';
  if (!isKnownKind || ![Number(commitId), columns.partition ?? 0, columns.offset ?? 0].every(Number.isSafeInteger)) {
    throw damagedRow(line);
  }
  try {
    const entry: Entry = { ...JSON.parse(detail ?? ''), kind, ...columns };
    return { commitId: Number(commitId), committedAt: parseTimestampCell(committedAt) ?? 0, entry };
  } catch {
    throw damagedRow(line);
  }
}
