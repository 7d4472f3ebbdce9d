import { randomBytes } from 'node:crypto';
import { deflateRawSync } from 'node:zlib';
import { messageOf } from '../../../errors.ts';
import { ByteWriter } from '../../../formats/byte-writer.ts';
import { inflateAvroBlock } from '../../../formats/files/inflate.ts';
import { Rejection } from '../../../formats/record.ts';
import { AvroReader } from '../../../formats/records/avro/reader.ts';
import type { AvroType } from '../../../formats/records/avro/schema.ts';
import type { Properties } from '../../../schema/table.ts';
import { damaged } from '../metadata/metadata.ts';

/** Avro files that fit in memory, with values as they are stored: no logical type is applied. */

export const SCHEMA_KEY = 'avro.schema';
const CODEC_KEY = 'avro.codec';
const MAGIC = Buffer.from('Obj\x01', 'latin1');
const SYNC_BYTES = 16;
const BLOCK_BYTES = 256 * 1024;
const LARGEST_BLOCK = 2 ** 30;
const DEEPEST = 100;
const TEXT: AvroType = { kind: 'string' };
const HEADER: AvroType = { kind: 'map', items: TEXT };

export class AvroFile {
  readonly header: Properties;
  readonly #location: string;
  readonly #bytes: Buffer;
  #blocksAt = 0;

  constructor(location: string, bytes: Buffer) {
    this.#location = location;
    this.#bytes = bytes;
    this.header = this.#reading(() => {
      if (!MAGIC.equals(bytes.subarray(0, MAGIC.length))) throw new Error('it is not Avro');
      const reader = readerOver(bytes, MAGIC.length);
      const header = readValue(reader, HEADER) as Properties;
      this.#blocksAt = reader.span(SYNC_BYTES) + SYNC_BYTES;
      return header;
    });
  }

  /** `read` must pass over one record. */
  eachRecord(read: (reader: AvroReader) => void): void {
    const bytes = this.#bytes;
    const sync = bytes.subarray(this.#blocksAt - SYNC_BYTES, this.#blocksAt);
    const codec = this.header[CODEC_KEY] ?? 'null';
    this.#reading(() => {
      for (const file = readerOver(bytes, this.#blocksAt); file.at < file.end; ) {
        const count = Number(file.long());
        const block = inflateAvroBlock(codec, bytes.subarray(file.span(), file.at), LARGEST_BLOCK);
        if (!block) throw new Error(`it is compressed with ${codec}`);
        if (!sync.equals(bytes.subarray(file.span(SYNC_BYTES), file.at))) throw new Error('a block is damaged');
        const reader = readerOver(block, 0);
        for (let index = 0; index < count; index++) read(reader);
        if (reader.at !== reader.end) throw new Error('a block has bytes left over');
      }
    });
  }

  records<Item>(type: AvroType): Item[] {
    const records: Item[] = [];
    this.eachRecord((reader) => records.push(readValue(reader, type) as Item));
    return records;
  }

  #reading<Result>(read: () => Result): Result {
    try {
      return read();
    } catch (error) {
      throw damaged(this.#location, error instanceof Rejection ? 'its Avro is cut short or garbled' : messageOf(error));
    }
  }
}

export class AvroFileWriter {
  /** Write a record here, and then call `endRecord`. */
  readonly block: ByteWriter = new ByteWriter();
  readonly #file = new ByteWriter();
  readonly #sync = randomBytes(SYNC_BYTES);
  #count = 0;

  /** `header` has the schema. */
  constructor(header: Properties) {
    this.#file.append(MAGIC);
    writeValue(this.#file, HEADER, { ...header, [CODEC_KEY]: 'deflate' });
    this.#file.append(this.#sync);
  }

  add(type: AvroType, record: object): void {
    writeValue(this.block, type, record);
    this.endRecord();
  }

  endRecord(): void {
    this.#count++;
    if (this.block.length >= BLOCK_BYTES) this.#flush();
  }

  finish(): Buffer {
    if (this.#count > 0) this.#flush();
    return this.#file.contents();
  }

  #flush(): void {
    this.#file.zigzag(this.#count);
    writeValue(this.#file, { kind: 'bytes' }, deflateRawSync(this.block.contents(), { level: 1 }));
    this.#file.append(this.#sync);
    this.block.clear();
    this.#count = 0;
  }
}

function readerOver(bytes: Buffer, start: number): AvroReader {
  const reader = new AvroReader(DEEPEST);
  reader.reset(bytes, start, bytes.length);
  return reader;
}

/** A record or a map is an object. A long is a number wherever that is exact. */
export function readValue(reader: AvroReader, type: AvroType): unknown {
  switch (type.kind) {
    case 'null':
      return null;
    case 'boolean':
    case 'float':
    case 'double':
      return reader[type.kind]();
    case 'string':
      return reader.bytes.toString('utf8', reader.span(), reader.at);
    case 'bytes':
    case 'uuid':
    case 'decimal':
      return reader.bytes.subarray(reader.span(type.size), reader.at);
    case 'connect':
      return readValue(reader, type.base);
    case 'union':
      return readValue(reader, type.branches[reader.choice(type.branches.length)]);
    case 'record':
      return Object.fromEntries(type.fields.map((field) => [field.name, readValue(reader, field.type)]));
    case 'array':
    case 'map': {
      const items: unknown[] = [];
      for (let left = reader.block(); left > 0; left = left - 1 || reader.block())
        items.push(
          type.kind === 'map'
            ? [readValue(reader, TEXT), readValue(reader, type.items)]
            : readValue(reader, type.items),
        );
      return type.kind === 'map' ? Object.fromEntries(items as [string, unknown][]) : items;
    }
    default:
      return reader.long();
  }
}

/** Iceberg's unions are all of null and one other type. */
export function writeValue(out: ByteWriter, type: AvroType, value: unknown): void {
  switch (type.kind) {
    case 'null':
      return;
    case 'boolean':
      return void out.byte(Number(value));
    case 'float':
    case 'double':
      return void out.float(value as number, type.kind === 'float' ? 4 : 8);
    case 'string':
    case 'bytes':
    case 'uuid':
    case 'decimal': {
      const bytes = typeof value === 'string' ? Buffer.from(value) : (value as Uint8Array);
      if (!('size' in type) || type.size === undefined) out.zigzag(bytes.length);
      return void out.append(bytes);
    }
    case 'connect':
      return void writeValue(out, type.base, value);
    case 'union': {
      const branch = type.branches.findIndex(({ kind }) => (kind === 'null') === ((value ?? null) === null));
      out.zigzag(branch);
      return void writeValue(out, type.branches[branch], value);
    }
    case 'record':
      for (const field of type.fields) writeValue(out, field.type, (value as Record<string, unknown>)[field.name]);
      return;
    case 'array':
    case 'map': {
      const entries = Object.entries(value as object);
      if (entries.length > 0) out.zigzag(entries.length);
      for (const [key, item] of entries) {
        if (type.kind === 'map') writeValue(out, TEXT, key);
        writeValue(out, type.items, item);
      }
      return void out.zigzag(0);
    }
    default:
      out.zigzag(value as number | bigint);
  }
}

/** A field of a record, as the JSON of a schema has it. */
export interface FieldJson {
  readonly 'field-id': number;
  readonly name: string;
  readonly type: unknown;
  readonly default?: null;
}

export function required(id: number, name: string, type: unknown): FieldJson {
  return { name, type, 'field-id': id };
}

export function optional(id: number, name: string, type: unknown): FieldJson {
  return { name, type: ['null', type], default: null, 'field-id': id };
}

export function record(name: string, fields: readonly FieldJson[]): object {
  return { type: 'record', name, fields };
}

export function list(elementId: number, items: unknown): object {
  return { type: 'array', items, 'element-id': elementId };
}
