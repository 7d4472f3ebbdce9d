import type { Envelope } from '../../../config/steps.ts';
import { configError } from '../../../errors.ts';
import { headerOf } from '../../kafka/headers.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import type { Item } from '../decoder.ts';
import { TICKS_PER_SECOND } from '../logical-types.ts';
import { parsePath, valueAt } from '../paths.ts';
import { counted } from '../values/counts.ts';
import type { TypedValue } from '../values/typed.ts';
import { type Screen, writeValue } from '../values/write-value.ts';
import type { ValueWriter } from '../values/writer.ts';

/** Gives a column its value for this record, or leaves it without one. */
export interface Source {
  write(record: RecordCursor, item: Item | undefined, screen: Screen | undefined): Rejection | undefined;
  /** Whether any record has had the part that it reads. */
  wasMet?: boolean;
}

/** Undefined if this record has no such part. */
export type Part = (record: RecordCursor, item: Item | undefined) => TypedValue | undefined;

const { SECONDS, MILLIS, MICROS, NANOS } = TICKS_PER_SECOND;

/** The envelopes' own times, whose units are fixed whatever `epochUnit` says of the rows. */
const ENVELOPE_TIMES: Readonly<Record<Envelope, Readonly<Partial<Record<string, number>>>>> = {
  connect: {},
  debezium: {
    ts_ms: MILLIS,
    ts_us: MICROS,
    ts_ns: NANOS,
    'source.ts_ms': MILLIS,
    'source.ts_us': MICROS,
    'source.ts_ns': NANOS,
  },
  maxwell: { ts: SECONDS },
  canal: { ts: MILLIS, es: MILLIS },
};

export function writeMillis(writer: ValueWriter, millis: number): Rejection | undefined {
  if (!writer.takesTime) return writer.integer(millis);
  const seconds = Math.floor(millis / 1000);
  return writer.instant(seconds, (millis - seconds * 1000) * 1e6);
}

export function keyOf({ bytes, keyStart, keyEnd }: RecordCursor): Uint8Array | undefined {
  return keyStart < 0 ? undefined : bytes.subarray(keyStart, keyEnd);
}

/** What is known of a record beside its fields: `$offset` and the like. */
export function recordPart(name: string, envelope: Envelope | undefined): Part {
  const [, kind, rest] = /^(\$header|\$envelope)\.(.+)$/s.exec(name) ?? [name, name, undefined];
  if (kind === '$header' && rest) return (record) => headerOf(record, rest);
  if (kind === '$envelope' && rest) return envelopePart(rest, envelope);
  switch (name) {
    case '$topic':
      return (record) => record.topic;
    case '$partition':
      return (record) => record.partition;
    case '$offset':
      return (record) => record.offset;
    case '$timestamp':
      return (record) => (record.timestamp < 0 ? undefined : record.timestamp);
    case '$key':
      return keyOf;
    case '$value':
      return (record) => record.bytes.subarray(record.valueStart, record.valueEnd);
    case '$op':
    case '$table':
      if (envelope !== undefined && envelope !== 'connect')
        return (_, item) => (name === '$op' ? item?.op : item?.table);
      throw configError(`${name} is a part of a change.`, 'Set `envelope` to debezium, maxwell or canal.');
    default:
      throw configError(
        `${name} is not a part of a record.`,
        'Use $topic, $partition, $offset, $timestamp, $key, $value, $header.NAME, $op, $table or $envelope.PATH; ' +
          `for a field, write [${name}].`,
      );
  }
}

/** A part of the record such as `$offset`, or else a field of the row. */
export function partAt(path: string, envelope: Envelope | undefined): Part {
  if (path.startsWith('$')) return recordPart(path, envelope);
  const names = parsePath(path);
  return (_, item) => valueAt(item?.value, names);
}

/** Whether the envelope has one of its own times at this path. */
export function isEnvelopeTime(path: string, envelope: Envelope): boolean {
  return Object.hasOwn(ENVELOPE_TIMES[envelope], path.toLowerCase());
}

function envelopePart(text: string, envelope: Envelope | undefined): Part {
  if (envelope === undefined) throw configError(`$envelope.${text} is a part of an envelope.`, 'Set `envelope`.');
  const path = parsePath(text);
  const perSecond = isEnvelopeTime(text, envelope) ? ENVELOPE_TIMES[envelope][text.toLowerCase()] : undefined;
  return (_, item) => {
    const value = valueAt(item?.envelope, path);
    return value === undefined || perSecond === undefined ? value : counted({ kind: 'instant', perSecond }, value);
  };
}

export function recordSource(name: string, writer: ValueWriter, envelope: Envelope | undefined): Source {
  const part = recordPart(name, envelope);
  const isOfRow = /^\$envelope\.(?!source\.|transaction\.)/i.test(name);
  const isMillis = name === '$timestamp';
  return {
    wasMet: false,
    write(record, item, screen) {
      const value = part(record, item);
      if (value === undefined) return undefined;
      this.wasMet = true;
      return isMillis ? writeMillis(writer, value as number) : writeValue(writer, value, isOfRow ? screen : undefined);
    },
  };
}
