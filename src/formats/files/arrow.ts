import type { FileHandle } from 'node:fs/promises';
import { CompressionType, compressionRegistry, type RecordBatch, RecordBatchReader, type Schema } from 'apache-arrow';
import type { ByteStream } from '../byte-stream.ts';
import { hiveFieldsOf, jsonAt } from './arrow-values.ts';
import { type BlockCodec, inflate, LARGEST_BLOCK } from './inflate.ts';
import { packRows } from './json-text.ts';
import type { Reading } from './options.ts';
import { JSON_FORMAT, type Source } from './source.ts';

type Batches = AsyncIterable<RecordBatch> | Iterable<RecordBatch>;

export function arrowSource(schema: Schema | undefined, batches: Batches, reading: Reading): Source {
  function* rowsOf(batch: RecordBatch): Generator<string> {
    try {
      const row = jsonAt(batch.data);
      for (let index = 0; index < batch.numRows; index++) yield row(index);
    } catch (error) {
      throw reading.damaged('Arrow', error);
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

/** Reads Arrow's stream format from a stream, and its file format from an open file or from memory. */
export async function readArrow(from: ByteStream | FileHandle | Uint8Array, reading: Reading): Promise<Source> {
  try {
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
        throw reading.damaged('Arrow', error);
      }
    }
    const progress = reader.isFile() ? (): number => Math.min(1, (count + 1) / reader.numRecordBatches) : undefined;
    return { ...arrowSource(reader.schema, batches(), reading), progress };
  } catch (error) {
    throw reading.damaged('Arrow', error);
  }
}

/** Arrow keeps its codecs in one global registry, so they are set before each batch, with that batch's allowance. */
function allowCompression(reading: Reading): void {
  let allowance = Math.min(reading.maxBytes, LARGEST_BLOCK);
  const register = (type: CompressionType, codec: BlockCodec): void =>
    compressionRegistry.set(type, {
      ...compressionRegistry.get(type),
      decode(bytes: Uint8Array): Uint8Array {
        const inflated = inflate(codec, bytes, allowance, reading);
        allowance -= inflated.length;
        return new Uint8Array(inflated.buffer, 0, inflated.length);
      },
    });
  register(CompressionType.LZ4_FRAME, 'lz4');
  register(CompressionType.ZSTD, 'zstd');
}
