import { asBuffer } from '../../../bytes.ts';
import { readHeaders } from '../../kafka/headers.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import type { SchemaId } from '../decoder.ts';
import { uuidText } from '../logical-types.ts';
import { reject } from '../rejections.ts';

/** What a registry's serializer has added to a value. */
export interface Frame {
  readonly id: SchemaId;
  /** Where the value goes on after the id. */
  readonly start: number;
  /** For an id in Confluent's header: what follows it there. */
  readonly afterId?: Buffer;
}

export const PREFIX_BYTES = 5;
const GUID_BYTES = 17;
const CONFLUENT_HEADER = '__value_schema_id';
const APICURIO_IDS = ['contentId', 'globalId'] as const;
/** The name of each header with an id has this in it, which spares most records the reading of their headers. */
const IN_EVERY_NAME = Buffer.from('value');

/** For a record that failed with no `registry`, and has what looks like a prefix. */
export const FRAMING_HINT = "It starts with a zero byte, as records with a schema's id do: for those, set `registry`.";

/** Confluent's prefix: a zero byte, then the id. */
export function schemaIdAt(bytes: Uint8Array, start: number, end: number): number | undefined {
  if (end - start < PREFIX_BYTES || bytes[start] !== 0) return undefined;
  const id = (bytes[start + 1] << 24) | (bytes[start + 2] << 16) | (bytes[start + 3] << 8) | bytes[start + 4];
  return id < 0 ? undefined : id;
}

export function prefixOf({ bytes, valueStart, valueEnd }: RecordCursor): Frame | undefined {
  const id = schemaIdAt(bytes, valueStart, valueEnd);
  return id === undefined ? undefined : { id, start: valueStart + PREFIX_BYTES };
}

/** Apicurio's own API, if this is the address of its copy of Confluent's. */
export function apicurioApi(url: string): string | undefined {
  const root = /^(.*\/apis)\/ccompat\/v\d+\/*$/.exec(url)?.[1];
  return root && `${root}/registry/v2`;
}

/** Apicurio's ids mean nothing to another registry, so its headers count only with `isApicurio`. */
export function headerFrameOf(record: RecordCursor, isApicurio: boolean): Frame | Rejection | undefined {
  const { bytes, headersStart, headersEnd, valueStart: start } = record;
  if (headersEnd - headersStart < CONFLUENT_HEADER.length) return undefined;
  const encoded = bytes.subarray(headersStart, headersEnd);
  if (!encoded.includes(IN_EVERY_NAME)) return undefined;
  // Of several headers with one name, the last counts.
  const headers = new Map(readHeaders(encoded).map(([name, value]) => [name, value && asBuffer(value)]));
  const confluent = headers.get(CONFLUENT_HEADER);
  if (confluent) return confluentFrame(confluent, start);
  for (const kind of isApicurio ? APICURIO_IDS : []) {
    const id = headers.get(`apicurio.value.${kind}`);
    if (id === undefined) continue;
    if (id.length !== 8 || id[0] > 0x7f) return badHeader(`apicurio.value.${kind}`);
    if (headers.get('apicurio.value.encoding')?.toString() === 'JSON') return AVRO_AS_JSON;
    return { id: `${kind} ${id.readBigInt64BE()}`, start };
  }
  return undefined;
}

function confluentFrame(header: Buffer, start: number): Frame | Rejection {
  if (header[0] === 1 && header.length >= GUID_BYTES) {
    return { id: `GUID ${uuidText(header, 1)}`, start, afterId: header.subarray(GUID_BYTES) };
  }
  const id = schemaIdAt(header, 0, header.length);
  return id === undefined ? badHeader(CONFLUENT_HEADER) : { id, start, afterId: header.subarray(PREFIX_BYTES) };
}

function badHeader(name: string): Rejection {
  return reject('MALFORMED_RECORD', `The header ${name} does not hold a schema's id.`);
}

const AVRO_AS_JSON = reject(
  'MALFORMED_RECORD',
  "The record is in Avro's JSON encoding. Set `format: { type: json, wrappers: avro }`, with no `registry`.",
);
