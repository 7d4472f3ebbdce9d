import { crc32 } from '@node-rs/crc32';
import { type ByteStream, joined, PIECE_BYTES } from '../byte-stream.ts';
import { Rejection } from '../record.ts';
import { hiveFieldsOf } from '../records/avro/hive-types.ts';
import { AvroReader } from '../records/avro/reader.ts';
import { type AvroType, parseAvroSchema } from '../records/avro/schema.ts';
import { inflate, LARGEST_BLOCK } from './inflate.ts';
import type { Reading } from './options.ts';
import type { Source } from './source.ts';
import { RecordList, type Records } from './splitter.ts';

const MAGIC_BYTES = 4;
const SYNC_BYTES = 16;
const LONGEST_LONG = 10;
/** The decoder applies the configured limit; this one only protects the stack. */
const DEEPEST_RECORD = 1000;

/** An object container file. Its records stay in Avro, so only their ends are found here. */
export async function readAvro(bytes: ByteStream, reading: Reading): Promise<Source> {
  const file = new Container(bytes, reading);
  const damaged = (error: unknown): Error =>
    reading.damaged('Avro', error instanceof Rejection ? error.message : error);
  const schema = await file.readHeader().catch((error: unknown) => {
    throw damaged(error);
  });
  const type = parseAvroSchema(schema);
  if (type.kind !== 'record')
    throw reading.invalid(undefined, `holds Avro values of the type ${type.kind}, not records`);
  async function* records(): AsyncGenerator<Records> {
    try {
      yield* file.records(type);
    } catch (error) {
      throw damaged(error);
    }
  }
  return { unit: 'row', format: { type: 'avro', schema }, records: records(), fields: () => hiveFieldsOf(type) };
}

class Container {
  readonly #bytes: ByteStream;
  readonly #reading: Reading;
  readonly #reader = new AvroReader(DEEPEST_RECORD);
  #codec = 'null';
  #sync: Buffer = Buffer.alloc(0);

  constructor(bytes: ByteStream, reading: Reading) {
    this.#bytes = bytes;
    this.#reading = reading;
  }

  /** Returns the schema's text. */
  async readHeader(): Promise<string> {
    if (!(await this.#bytes.startsWith('Obj\x01'))) throw new Error('it does not start as an Avro container does');
    await this.#take(MAGIC_BYTES);
    const metadata = new Map<string, string>();
    for (let count = await this.#long(); count !== 0; count = await this.#long()) {
      if (count < 0) await this.#long();
      for (let entry = 0; entry < Math.abs(count); entry++) metadata.set(await this.#text(), await this.#text());
    }
    this.#codec = metadata.get('avro.codec') ?? 'null';
    this.#sync = joined([await this.#take(SYNC_BYTES)]);
    return metadata.get('avro.schema') ?? '';
  }

  async *records(type: AvroType): AsyncGenerator<Records> {
    const records = new RecordList();
    const reader = this.#reader;
    let parts: Buffer[] = [];
    let size = 0;
    let row = 0;
    while ((await this.#bytes.peek(1)).length > 0) {
      const count = await this.#long();
      const block = this.#inflated(await this.#take(await this.#long()));
      if (!this.#sync.equals(await this.#take(SYNC_BYTES))) throw new Error(`the block after row ${row} is damaged`);
      if (count < 0 || count > block.length + PIECE_BYTES) throw new Error('a block has an impossible count');
      let at = 0;
      for (let index = 0; index < count; index++) {
        reader.reset(block, at, block.length);
        reader.skip(type, 0);
        records.add(size + at, size + reader.at, ++row);
        at = reader.at;
      }
      if (at !== block.length) throw new Error(`the block that ends at row ${row} has bytes left over`);
      parts.push(block);
      size += block.length;
      if (size + records.count < PIECE_BYTES) continue;
      yield records.take(joined(parts));
      parts = [];
      size = 0;
    }
    if (records.count > 0) yield records.take(joined(parts));
  }

  #inflated(block: Buffer): Buffer {
    const limit = Math.min(LARGEST_BLOCK, this.#reading.maxBytes);
    switch (this.#codec) {
      case 'null':
        return block;
      case 'deflate':
        return inflate('deflate', block, limit, this.#reading);
      case 'zstandard':
        return inflate('zstd', block, limit, this.#reading);
      case 'snappy': {
        const inflated = inflate('snappy', block.subarray(0, -4), limit, this.#reading);
        if (crc32(inflated) !== block.readUInt32BE(block.length - 4)) throw new Error("a block's checksum is wrong");
        return inflated;
      }
      default: {
        const problem = `is compressed with ${JSON.stringify(this.#codec)}`;
        throw this.#reading.error(
          'INPUT_UNSUPPORTED',
          undefined,
          problem,
          'Write it with deflate, snappy or zstandard.',
        );
      }
    }
  }

  async #long(): Promise<number> {
    const bytes = await this.#bytes.peek(LONGEST_LONG);
    this.#reader.reset(bytes, 0, bytes.length);
    const value = Number(this.#reader.long());
    await this.#bytes.take(this.#reader.at);
    return value;
  }

  async #text(): Promise<string> {
    return (await this.#take(await this.#long())).toString();
  }

  async #take(count: number): Promise<Buffer> {
    if (count < 0 || count > LARGEST_BLOCK) throw new Error('a block has an impossible size');
    const bytes = await this.#bytes.take(count);
    if (bytes.length < count) throw new Error('it ends too soon');
    return bytes;
  }
}
