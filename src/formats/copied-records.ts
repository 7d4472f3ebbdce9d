import type { CopiedRecord, RecordCursor } from './record.ts';

/** Copies the record under the cursor, so that it outlives its chunk. */
export function copyOf(cursor: RecordCursor): CopiedRecord {
  const copy = (start: number, end: number): Uint8Array => new Uint8Array(cursor.bytes.subarray(start, end));
  const { topic, partition, offset, timestamp, keyStart, keyEnd, headersStart, headersEnd } = cursor;
  return {
    topic,
    partition,
    offset,
    timestamp,
    value: copy(cursor.valueStart, cursor.valueEnd),
    ...(cursor.valueStart < 0 && { isTombstone: true }),
    key: keyStart < 0 ? undefined : copy(keyStart, keyEnd),
    // One byte is the count of no headers.
    headers: headersEnd - headersStart > 1 ? copy(headersStart, headersEnd) : undefined,
  };
}

/** Puts a copied record under the cursor again. */
export function moveTo(cursor: RecordCursor, record: CopiedRecord): RecordCursor {
  const { topic, partition, offset, timestamp, value, key, headers } = record;
  const bytes = Buffer.concat([value, key, headers].filter((part) => part !== undefined));
  const keyEnd = value.length + (key?.length ?? 0);
  Object.assign(cursor, { topic, partition, offset, timestamp, bytes, valueStart: 0, valueEnd: value.length });
  if (record.isTombstone) cursor.valueStart = cursor.valueEnd = -1;
  cursor.keyStart = key ? value.length : -1;
  cursor.keyEnd = key ? keyEnd : -1;
  cursor.headersStart = keyEnd;
  cursor.headersEnd = bytes.length;
  return cursor;
}
