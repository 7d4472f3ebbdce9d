import type { FileHandle } from 'node:fs/promises';
import { CompressionType, compressionRegistry, type RecordBatch, RecordBatchReader, type Schema } from 'apache-arrow';
import type { ByteStream } from '../../byte-stream.ts';
import { type BlockCodec, inflate } from '../inflate.ts';
import { packRows } from '../json-text.ts';
import type { Reading } from '../options.ts';
import { JSON_FORMAT, type Source } from '../source.ts';
import { checkedFile, checkedStream } from './messages.ts';
import { hiveFieldsOf, jsonAt } from './values.ts';

const FILE_MAGIC = 'ARROW1\0\0';

type Batches = AsyncIterable<RecordBatch> | Iterable<RecordBatch>;

export function arrowSource(schema: Schema | undefined, batches: Batches, reading: Reading): Source {
  function* rowsOf(batch: RecordBatch): Generator<string> {
    // For a file of no batches Arrow's reader makes one up, whose lists lack their children.
    if (batch.numRows === 0) return;
    try {
      const row = jsonAt(batch.data, reading.maxRowBytes);
      for (let index = 0; index < batch.numRows; index++) yield row(index);
    } catch (error) {
      throw reading.failure('Arrow', error);
    }
  }
  async function* rows(): AsyncGenerator<Iterable<string>> {
    for await (const batch of batches) yield rowsOf(batch);
  }
  return {
    unit: 'row',
    format: JSON_FORMAT,
    records: packRows(rows()),
    fields: () => hiveFieldsOf(schema?.fields ?? []),
  };
}

/** Reads Arrow's stream format as it comes, and its file format from `asFile`, or for a request from memory. */
export async function readArrow(
  bytes: ByteStream,
  reading: Reading,
  asFile: () => Promise<FileHandle>,
): Promise<Source> {
  try {
    const from = (await bytes.startsWith(FILE_MAGIC))
      ? checkedFile(await (reading.isRequest ? bytes.take(Infinity) : asFile()), reading.maxHeldBytes)
      : checkedStream(bytes, reading.maxHeldBytes);
    allowCompression(reading);
    const reader = await (await RecordBatchReader.from(from as AsyncIterable<Uint8Array>)).open({ autoDestroy: false });
    if (!reader.schema) throw new Error('it has no schema');
    let count = 0;
    async function* batches(): AsyncGenerator<RecordBatch> {
      try {
        for (; ; count++) {
          allowCompression(reading);
          const { done, value } = await reader.next();
          if (done) return;
          yield value;
        }
      } catch (error) {
        throw reading.failure('Arrow', error);
      }
    }
    const progress = reader.isFile() ? (): number => Math.min(1, (count + 1) / reader.numRecordBatches) : undefined;
    return { ...arrowSource(reader.schema, batches(), reading), progress };
  } catch (error) {
    throw reading.failure('Arrow', error);
  }
}

/** Arrow keeps its codecs in one global registry, so they are set before each batch, with that batch's allowance. */
function allowCompression(reading: Reading): void {
  let allowance = reading.maxHeldBytes;
  const register = (type: CompressionType, codec: BlockCodec): void =>
    compressionRegistry.set(type, {
      ...compressionRegistry.get(type),
      decode(bytes: Uint8Array): Uint8Array {
        const inflated = inflate(codec, bytes, allowance);
        allowance -= inflated.length;
        return new Uint8Array(inflated.buffer, 0, inflated.length);
      },
    });
  register(CompressionType.LZ4_FRAME, 'lz4');
  register(CompressionType.ZSTD, 'zstd');
}
