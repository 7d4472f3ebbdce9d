import { type ByteStream, joined, PIECE_BYTES } from '../byte-stream.ts';
import { TooLarge } from '../compression/inflated.ts';
import { Rejection } from '../record.ts';
import { hiveFieldsOf } from '../records/avro/hive-types.ts';
import { AvroReader } from '../records/avro/reader.ts';
import { type AvroType, parseAvroSchema } from '../records/avro/schema.ts';
import { inflateAvroBlock } from './inflate.ts';
import { type Reading, RowTooLarge, Unsupported } from './options.ts';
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
  function failure(error: unknown): Error {
    if (!(error instanceof Rejection)) return reading.failure('Avro', error);
    const isDeep = error.code === 'NESTED_TOO_DEEP';
    return reading.failure(
      'Avro',
      isDeep ? new Unsupported(`values nested over ${DEEPEST_RECORD} deep`) : error.message,
    );
  }
  const schema = await file.readHeader().catch((error: unknown) => {
    throw failure(error);
  });
  const type = parseAvroSchema(schema);
  if (type.kind !== 'record')
    throw reading.invalid(undefined, `holds Avro values of the type ${type.kind}, not records`);
  async function* records(): AsyncGenerator<Records> {
    try {
      yield* file.records(type);
    } catch (error) {
      throw failure(error);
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
    const parts: Buffer[] = [];
    let size = 0;
    let row = 0;
    while ((await this.#bytes.peek(1)).length > 0) {
      const count = await this.#long();
      const block = await this.#block(count);
      if (!this.#sync.equals(await this.#take(SYNC_BYTES))) throw new Error(`the block after row ${row} is damaged`);
      if (count > block.length + PIECE_BYTES) throw new Error('a block has an impossible count');
      let from = 0;
      let at = 0;
      for (let index = 0; index < count; index++) {
        reader.reset(block, at, block.length);
        reader.skip(type, 0);
        if (reader.at - at > this.#reading.maxRowBytes) throw new RowTooLarge();
        records.add(size, size + reader.at - at, ++row);
        size += reader.at - at;
        at = reader.at;
        if (size + records.count < PIECE_BYTES) continue;
        yield records.take(joined([...parts.splice(0), block.subarray(from, at)]));
        [from, size] = [at, 0];
      }
      if (at !== block.length) throw new Error(`the block that ends at row ${row} has bytes left over`);
      if (from < at) parts.push(block.subarray(from));
    }
    if (records.count > 0) yield records.take(joined(parts));
  }

  /** A block does not say what it unpacks to, but its count of records sets a bound. */
  async #block(count: number): Promise<Buffer> {
    const { maxRowBytes, maxHeldBytes } = this.#reading;
    if (count < 0) throw new Error('a block has an impossible count');
    const limit = Math.min(Math.max(count, 1) * maxRowBytes, maxHeldBytes);
    try {
      return this.#inflated(await this.#take(await this.#long(), limit), limit);
    } catch (error) {
      throw error instanceof TooLarge && limit < maxHeldBytes ? new RowTooLarge() : error;
    }
  }

  #inflated(block: Buffer, limit: number): Buffer {
    const inflated = inflateAvroBlock(this.#codec, block, limit);
    if (inflated) return inflated;
    const problem = `is compressed with ${JSON.stringify(this.#codec)}`;
    throw this.#reading.error('INPUT_UNSUPPORTED', undefined, problem, 'Write it with deflate, snappy or zstandard.');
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

  async #take(count: number, limit: number = this.#reading.maxRowBytes): Promise<Buffer> {
    if (count < 0) throw new Error('a block has an impossible size');
    if (count > limit) throw new TooLarge();
    const bytes = await this.#bytes.take(count);
    if (bytes.length < count) throw new Error('it ends too soon');
    return bytes;
  }
}
