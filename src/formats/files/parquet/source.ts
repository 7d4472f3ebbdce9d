import type { FileHandle } from 'node:fs/promises';
import { type FileMetaData, parquetMetadata, parquetSchema } from 'hyparquet';
import { joined } from '../../byte-stream.ts';
import { TooLarge } from '../../compression/inflated.ts';
import { durationUnits } from '../arrow/metadata.ts';
import { packRows } from '../json-text.ts';
import { type Reading, Unsupported } from '../options.ts';
import { type RandomAccess, randomAccessTo } from '../random-access.ts';
import { JSON_FORMAT, type Source } from '../source.ts';
import { Pages } from './pages.ts';
import { Shapes } from './shapes.ts';

/** The footer's length, and the magic again. */
const TAIL_BYTES = 8;
/** About how much more a footer takes as objects than in the file. */
const FOOTER_GROWTH = 8;

/** Holds one page and the dictionary of each column, whatever the size of a row group. */
export function readParquet(file: FileHandle | Buffer, reading: Reading): Source {
  try {
    return sourceOf(randomAccessTo(file), reading);
  } catch (error) {
    throw reading.failure('Parquet', error);
  }
}

function sourceOf(file: RandomAccess, reading: Reading): Source {
  const metadata = metadataOf(file, reading);
  const shapes = new Shapes(reading.maxRowBytes, durationsOf(metadata));
  const table = { kind: 'struct', fields: reading.columns } as const;
  const { type, json } = shapes.struct(parquetSchema(metadata), { definition: 0, repetition: 0 }, table);
  const { columns } = shapes;
  let rowsRead = 0;

  function* rows(): Generator<string> {
    try {
      for (const group of columns.length > 0 ? metadata.row_groups : []) {
        if (group.columns.length !== columns.length) throw new Error('a row group lacks some of its columns');
        const room = { bytes: reading.maxHeldBytes };
        for (const [index, column] of columns.entries()) column.open(new Pages(file, group.columns[index], room));
        for (let left = Number(group.num_rows); left > 0; left--, rowsRead++) yield json();
        if (columns.some((column) => column.definition >= 0)) throw new Error('a row group has more rows than it says');
      }
    } catch (error) {
      throw reading.failure('Parquet', error);
    }
  }
  return {
    unit: 'row',
    format: JSON_FORMAT,
    records: packRows([rows()]),
    fields: () => (type.kind === 'struct' ? [...type.fields] : []),
    progress: () => rowsRead / Number(metadata.num_rows),
  };
}

function metadataOf(file: RandomAccess, reading: Reading): FileMetaData {
  const tail = file.read(Math.max(0, file.size - TAIL_BYTES), Math.min(file.size, TAIL_BYTES));
  const magic = tail.toString('latin1', 4);
  if (magic === 'PARE') throw new Unsupported('an encrypted footer');
  if (magic !== 'PAR1') throw new Error('it does not end as Parquet does');
  const length = tail.readUInt32LE(0) + TAIL_BYTES;
  if (length <= file.size && length * FOOTER_GROWTH > reading.maxHeldBytes) throw new TooLarge();
  return parquetMetadata(joined([file.read(file.size - length, length)]).buffer as ArrayBuffer, { geoparquet: false });
}

/** Arrow's writers keep their own schema in the file. Its leaves are Parquet's, in the same order. */
function durationsOf({ key_value_metadata, schema }: FileMetaData): (number | undefined)[] {
  const text = key_value_metadata?.find(({ key }) => key === 'ARROW:schema')?.value;
  if (!text) return [];
  const bytes = Buffer.from(text, 'base64');
  const units = durationUnits(bytes.subarray(bytes.readInt32LE(0) === -1 ? 8 : 4));
  // A tool that rewrote the file may have kept the schema of the one that it read.
  return units.length === schema.filter(({ type }) => type !== undefined).length ? units : [];
}
