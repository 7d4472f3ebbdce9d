import { ByteWriter as ParquetBytes } from 'hyparquet-writer/src/bytewriter.js';
import { writeMetadata } from 'hyparquet-writer/src/metadata.js';
import type { RowBatch } from '../../columns/column.ts';
import { ByteWriter, joined } from '../byte-writer.ts';
import type { FileAssembler, FileFormat, FileSpec, Segment } from '../writing/file-format.ts';
import { checkCalendarGap, refuseValues, refuseZonedTimestamps } from '../writing/refusals.ts';
import { openCodec } from './codecs.ts';
import { type ParquetSettings, writeColumnChunk } from './column-chunk.ts';
import { refuseForIceberg } from './iceberg-values.ts';
import { leavesOf } from './levels.ts';
import type { ColumnMetaData, RowGroup, SchemaElement } from './metadata.ts';
import { parquetSchema } from './schema.ts';

/** A row group's column chunks, with offsets from its own start. */
export type Chunks = readonly ColumnMetaData[];

export const MAGIC: Buffer = Buffer.from('PAR1');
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
  const { columns, dialect } = spec;
  if (!dialect) refuseZonedTimestamps(spec);
  const julianDates = !dialect && spec.hiveMajorVersion >= 4;
  const settings: ParquetSettings = { ...(await openCodec(spec)), dialect, julianDates };
  const schema = parquetSchema(columns, dialect);
  const refuseForHive = julianDates ? refuseValues(columns, { timestamp: checkCalendarGap }) : undefined;
  return {
    refuse: dialect ? refuseForIceberg(columns) : refuseForHive,
    encode: (batch) => encodeRowGroup(batch, spec, settings),
    assemble: () => assembleRowGroups(schema, dialect ? undefined : HIVE_METADATA),
  };
}

function encodeRowGroup(batch: RowBatch, spec: FileSpec, settings: ParquetSettings): Segment<Chunks> {
  out.clear();
  const chunks = Array.from(leavesOf(batch, spec), (leaf) => writeColumnChunk(out, leaf, settings));
  return { rows: batch.length, bytes: joined(out), summary: chunks };
}

function assembleRowGroups(schema: SchemaElement[], notes: typeof HIVE_METADATA | undefined): FileAssembler<Chunks> {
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
        key_value_metadata: notes,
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
