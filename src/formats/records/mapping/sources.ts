import { isUtf8 } from 'node:buffer';
import { configError } from '../../../errors.ts';
import { readHeaders } from '../../kafka/headers.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import type { JsonReader } from '../json/reader.ts';
import type { ValueWriter } from '../values/writer.ts';

/** Gives a column its value for this record, or leaves it without one. */
export type Source = (record: RecordCursor) => Rejection | undefined;

const HEADER = '$header.';

export function writeMillis(writer: ValueWriter, millis: number): Rejection | undefined {
  if (!writer.takesTime) return writer.integer(millis);
  const seconds = Math.floor(millis / 1000);
  return writer.instant(seconds, (millis - seconds * 1000) * 1e6);
}

/** What Kafka knows of a record, beside its fields: `$offset` and the like. */
export function recordSource(name: string, writer: ValueWriter, json: JsonReader): Source {
  function writeBytes(bytes: Buffer, start: number, end: number): Rejection | undefined {
    if (start < 0) return undefined;
    const isJson = writer.isNested && isUtf8(bytes.subarray(start, end));
    return isJson ? json.text(writer, bytes, start, end) : writer.binary(bytes, start, end);
  }

  if (name.startsWith(HEADER) && name !== HEADER) {
    const wanted = name.slice(HEADER.length);
    return ({ bytes, headersStart, headersEnd }) => {
      // Of several with one name, Kafka's own clients take the last.
      const value = readHeaders(bytes.subarray(headersStart, headersEnd)).findLast(([name]) => name === wanted)?.[1];
      const start = value ? value.byteOffset - bytes.byteOffset : -1;
      return writeBytes(bytes, start, start + (value?.length ?? 0));
    };
  }
  switch (name) {
    case '$topic':
      return (record) => writer.string(record.topic);
    case '$partition':
      return (record) => writer.integer(record.partition);
    case '$offset':
      return (record) => writer.integer(record.offset);
    case '$timestamp':
      return (record) => (record.timestamp < 0 ? undefined : writeMillis(writer, record.timestamp));
    case '$key':
      return (record) => writeBytes(record.bytes, record.keyStart, record.keyEnd);
    case '$value':
      return (record) => writeBytes(record.bytes, record.valueStart, record.valueEnd);
    default:
      throw configError(
        `${name} is not a part of a record.`,
        `Use $topic, $partition, $offset, $timestamp, $key, $value or $header.NAME; for a field, write [${name}].`,
      );
  }
}
