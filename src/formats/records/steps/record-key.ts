import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../../../bytes.ts';
import type { FormatConfig } from '../../../config/format.ts';
import { hasRegistry } from '../../../config/format-facts.ts';
import { headersOf, writeHeaders } from '../../kafka/headers.ts';
import { RecordCursor } from '../../record.ts';
import { ConnectSchemas } from '../connect/schema.ts';
import type { FormatDecoder, Item } from '../decoder.ts';
import { WRAPPERS } from '../json/wrappers.ts';
import { schemaIdAt } from '../registry/framing.ts';
import { reject } from '../rejections.ts';
import { namesOf, opened } from '../values/typed.ts';
import { payloadOf } from './envelopes.ts';

const KEY_SCHEMA_HEADER = /^(__|apicurio\.)key(_schema_id$|\.)/;
const NOT_TEXT = reject('MALFORMED_RECORD', "The record's key is neither text nor has the id of a schema.");

/** Reads Kafka keys: in the record's format if they name a schema, and otherwise as JSON or plain text. */
export class RecordKeys {
  readonly #config: FormatConfig;
  readonly #format: FormatDecoder;
  readonly #schemas = new ConnectSchemas(false);
  readonly #cursor = new RecordCursor();

  constructor(config: FormatConfig, format: FormatDecoder) {
    this.#config = config;
    this.#format = format;
  }

  /** Undefined if there is none. It throws a Rejection. After a promise, ask again. */
  read(record: RecordCursor): Item | Promise<void> | undefined {
    const { bytes, keyStart, keyEnd } = record;
    if (keyStart < 0) return undefined;
    const key = bytes.subarray(keyStart, keyEnd);
    const headers = hasRegistry(this.#config) ? schemaHeadersOf(record) : undefined;
    if (!headers || (headers.length === 0 && schemaIdAt(key, 0, key.length) === undefined)) return this.readText(key);

    const framed = Buffer.concat([key, writeHeaders(headers)]);
    const ranges = { valueStart: 0, valueEnd: key.length, headersStart: key.length, headersEnd: framed.length };
    const decoded = this.#format.read(Object.assign(this.#cursor, { topic: record.topic, bytes: framed, ...ranges }));
    return decoded instanceof Promise ? decoded : { value: decoded.values[0], isStated: decoded.isStated };
  }

  readText(key: Uint8Array): Item {
    if (!isUtf8(key) || key.includes(0)) throw NOT_TEXT;
    const text = asBuffer(key).toString();
    const unwrap = this.#config.type === 'json' && this.#config.wrappers ? WRAPPERS[this.#config.wrappers] : undefined;
    const item = { value: opened(unquoted(text), unwrap) };
    const isConnect = namesOf(item.value).sort().join() === 'payload,schema';
    return (isConnect ? payloadOf(item, this.#schemas) : undefined) ?? item;
  }
}

/** Those that give the key's schema, under the names by which a value's is found. */
function schemaHeadersOf(record: RecordCursor): [string, Uint8Array][] {
  return headersOf(record).flatMap(([name, value]): [string, Uint8Array][] =>
    value && KEY_SCHEMA_HEADER.test(name) ? [[name.replace('key', 'value'), value]] : [],
  );
}

/** Kafka Connect's JSON converter puts a string in quotes. */
function unquoted(text: string): string {
  try {
    return text.startsWith('"') ? JSON.parse(text) : text;
  } catch {
    return text;
  }
}
