import type { FileHandle } from 'node:fs/promises';
import {
  type AsyncBuffer,
  type FileMetaData,
  type ParquetParsers,
  parquetMetadataAsync,
  parquetReadObjects,
  parquetSchema,
  type RowGroup,
} from 'hyparquet';
import { compressors } from 'hyparquet-compressors';
import { packRows, utf8Text } from './json-text.ts';
import type { Reading } from './options.ts';
import { structShape, withoutAnnotations } from './parquet-values.ts';
import { JSON_FORMAT, type Source } from './source.ts';

/** Decoded values are JavaScript objects, so a large row group is taken in parts of about this many. */
const VALUES_AT_ONCE = 250_000;
const BYTES_AT_ONCE = 32 * 2 ** 20;

const PARSERS: Partial<ParquetParsers> = {
  timestampFromNanoseconds: (nanos) => nanos,
  stringFromBytes: (bytes) => bytes && utf8Text(bytes),
};

export async function readParquet(handle: FileHandle, reading: Reading): Promise<Source> {
  const file = await asyncBufferOf(handle);
  let metadata: FileMetaData;
  try {
    metadata = await parquetMetadataAsync(file, { geoparquet: false });
  } catch (error) {
    throw reading.damaged('Parquet', error);
  }
  const { type, json } = structShape(parquetSchema(metadata), { kind: 'struct', fields: reading.columns });
  const bare = { ...metadata, schema: metadata.schema.map(withoutAnnotations) };
  const options = {
    file,
    metadata: bare,
    compressors,
    parsers: PARSERS as ParquetParsers,
    utf8: false,
    useOffsetIndex: true,
  };
  let rowsRead = 0;

  function* rowsOf(rows: readonly object[]): Generator<string> {
    try {
      for (const row of rows) {
        rowsRead++;
        yield json(row);
      }
    } catch (error) {
      throw reading.damaged('Parquet', error);
    }
  }
  async function* parts(): AsyncGenerator<Iterable<string>> {
    for (const group of metadata.row_groups) {
      const groupEnd = rowsRead + Number(group.num_rows);
      while (rowsRead < groupEnd) {
        const rowEnd = Math.min(groupEnd, rowsRead + rowsAtOnce(group));
        const rows = await parquetReadObjects({ ...options, rowStart: rowsRead, rowEnd }).catch((error: unknown) => {
          throw reading.damaged('Parquet', error);
        });
        if (rows.length !== rowEnd - rowsRead) throw reading.damaged('Parquet', 'a row group lacks some of its rows');
        yield rowsOf(rows);
      }
    }
  }
  return {
    unit: 'row',
    format: JSON_FORMAT,
    records: packRows(parts()),
    fields: () => (type.kind === 'struct' ? [...type.fields] : []),
    progress: () => rowsRead / Number(metadata.num_rows),
  };
}

function rowsAtOnce(group: RowGroup): number {
  const rows = Number(group.num_rows);
  // Without a page index a nested column is decoded whole for each part, so parts would only multiply the work.
  if (group.columns.some((chunk) => chunk.meta_data?.path_in_schema[1] && !chunk.offset_index_offset)) return rows;
  const values = group.columns.reduce((sum, chunk) => sum + Number(chunk.meta_data?.num_values ?? 0), 0);
  return Math.ceil(rows / Math.max(1, values / VALUES_AT_ONCE, Number(group.total_byte_size) / BYTES_AT_ONCE));
}

async function asyncBufferOf(handle: FileHandle): Promise<AsyncBuffer> {
  const { size } = await handle.stat();
  return {
    byteLength: size,
    async slice(start: number, end: number = size): Promise<ArrayBuffer> {
      if (!(start >= 0 && start <= end && end <= size)) throw new Error('it points outside itself');
      const bytes = new Uint8Array(end - start);
      await handle.read(bytes, 0, bytes.length, start);
      return bytes.buffer;
    },
  };
}
