import { gzipSync } from 'node:zlib';
import { ByteWriter as ParquetBytes } from 'hyparquet-writer/src/bytewriter.js';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import type { RowBatch } from '../../columns/column.ts';
import { unsupportedTable } from '../../errors.ts';
import { ByteWriter, joined } from '../byte-writer.ts';
import { zstdCompressor } from '../compression/zstd.ts';
import type { FileAssembler, FileFormat, FileSpec, Segment } from '../writing/file-format.ts';
import { checkCalendarGap, refuseValues, refuseZonedTimestamps } from '../writing/refusals.ts';
import { type ParquetSettings, writeColumnChunk } from './column-chunk.ts';
import { leavesOf, topLevels } from './levels.ts';
import type { ColumnMetaData, RowGroup, SchemaElement } from './metadata.ts';
import { parquetSchema } from './schema.ts';

/** A row group's column chunks, with offsets from its own start. */
type Chunks = readonly ColumnMetaData[];

const MAGIC = Buffer.from('PAR1');
/** Tells Hive to take dates and timestamps as they are, whatever its time zone and calendar settings. */
const HIVE_METADATA = [
  { key: 'writer.time.zone', value: 'UTC' },
  { key: 'writer.date.proleptic', value: 'true' },
  { key: 'writer.zone.conversion.legacy', value: 'false' },
];
/** Readers distrust the bounds of text unless the writer's name has this form. */
const CREATED_BY = 'hivestream version 1.0.0 (build 0)';

const out = new ByteWriter();

export async function openParquet(spec: FileSpec): Promise<FileFormat<Chunks>> {
  refuseZonedTimestamps(spec);
  const settings: ParquetSettings = { ...(await openCodec(spec)), julianDates: spec.hiveMajorVersion >= 4 };
  const schema = parquetSchema(spec.columns);
  return {
    refuse: settings.julianDates ? refuseValues(spec.columns, { timestamp: checkCalendarGap }) : undefined,
    encode: (batch) => encodeRowGroup(batch, spec, settings),
    assemble: () => assembleRowGroups(schema),
  };
}

async function openCodec({ properties, hiveMajorVersion }: FileSpec): Promise<Omit<ParquetSettings, 'julianDates'>> {
  const codec = (properties['parquet.compression'] ?? 'SNAPPY').trim().toUpperCase();
  switch (codec) {
    case 'UNCOMPRESSED':
      return { codec, compress: (page) => page };
    case 'SNAPPY':
      return { codec, compress: (await import('snappy')).compressSync };
    case 'GZIP':
      return { codec, compress: (page) => gzipSync(page, { level: 1 }) };
    case 'ZSTD':
      return { codec, compress: zstdCompressor('parquet.compression', hiveMajorVersion) };
    default:
      throw unsupportedTable(
        `The table has parquet.compression=${codec}, which hivestream does not write.`,
        'Set it to SNAPPY, GZIP, ZSTD or UNCOMPRESSED; files that exist stay readable.',
      );
  }
}

function encodeRowGroup(batch: RowBatch, { columns }: FileSpec, settings: ParquetSettings): Segment<Chunks> {
  const top = topLevels(batch.length);
  const chunks: ColumnMetaData[] = [];
  out.clear();
  for (const [index, { name }] of columns.entries()) {
    for (const leaf of leavesOf(batch.children[index], [name], top)) chunks.push(writeColumnChunk(out, leaf, settings));
  }
  return { rows: batch.length, bytes: joined(out), summary: chunks };
}

function assembleRowGroups(schema: SchemaElement[]): FileAssembler<Chunks> {
  const rowGroups: RowGroup[] = [];
  let offset = BigInt(MAGIC.length);
  const opening = (): Uint8Array[] => (rowGroups.length === 0 ? [MAGIC] : []);
  return {
    append(segment) {
      if (segment.rows === 0) return [];
      const parts = [...opening(), segment.bytes];
      rowGroups.push(rowGroupAt(offset, segment));
      offset += BigInt(segment.bytes.length);
      return parts;
    },
    finish() {
      const footer = new ParquetBytes();
      writeMetadata(footer, {
        version: 1,
        created_by: CREATED_BY,
        schema,
        num_rows: rowGroups.reduce((rows, group) => rows + group.num_rows, 0n),
        row_groups: rowGroups,
        key_value_metadata: HIVE_METADATA,
        metadata_length: 0,
      });
      return [...opening(), footer.getBytes(), MAGIC];
    },
  };
}

function rowGroupAt(offset: bigint, { rows, bytes, summary }: Segment<Chunks>): RowGroup {
  return {
    columns: summary.map((chunk) => ({
      file_offset: offset + (chunk.dictionary_page_offset ?? chunk.data_page_offset),
      meta_data: {
        ...chunk,
        data_page_offset: offset + chunk.data_page_offset,
        dictionary_page_offset:
          chunk.dictionary_page_offset === undefined ? undefined : offset + chunk.dictionary_page_offset,
      },
    })),
    num_rows: BigInt(rows),
    total_byte_size: summary.reduce((size, chunk) => size + chunk.total_uncompressed_size, 0n),
    total_compressed_size: BigInt(bytes.length),
    file_offset: offset,
  };
}
