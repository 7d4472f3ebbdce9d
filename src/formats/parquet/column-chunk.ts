import { ByteWriter as ParquetBytes } from 'hyparquet-writer/src/bytewriter.js';
import { writePageHeader } from 'hyparquet-writer/src/datapage.js';
import { writeRleBitPackedHybrid } from 'hyparquet-writer/src/encoding.js';
import { ByteWriter } from '../byte-writer.ts';
import { buildDictionary } from '../writing/dictionary.ts';
import type { FileSpec } from '../writing/file-format.ts';
import { Scratch } from '../writing/scratch.ts';
import type { PageCodec } from './codecs.ts';
import { storedColumn } from './iceberg-values.ts';
import { countDefined, definedRows, type Leaf } from './levels.ts';
import type { ColumnMetaData } from './metadata.ts';
import { physicalOf } from './schema.ts';
import { statisticsOf } from './statistics.ts';
import { writePlain } from './values.ts';

export interface ParquetSettings extends PageCodec, Pick<FileSpec, 'dialect'> {
  /** Hive 4 reads a timestamp's day before October 1582 in the Julian calendar. */
  readonly julianDates: boolean;
}

type PageHeader = Omit<Parameters<typeof writePageHeader>[1], 'compressed_page_size' | 'uncompressed_page_size'>;

const ENTRIES_PER_PAGE = 8192;

const page = new ByteWriter();
const encoded = new ParquetBytes();
const pageEntries = new Scratch(Uint32Array);

/**
 * Appends one column of a row group; the offsets in the result count from the start of `out`.
 * The pages are made here since hyparquet-writer has neither INT96 nor the first version of data pages.
 */
export function writeColumnChunk(
  out: ByteWriter,
  { path, column: given, levels }: Leaf,
  settings: ParquetSettings,
): ColumnMetaData {
  const { dialect, julianDates } = settings;
  const physical = physicalOf(given.type, dialect);
  const column = dialect ? storedColumn(given) : given;
  const start = out.length;
  const entries = levels.rows.length;
  const defined = definedRows(levels);
  const dictionary =
    column.layout === 'bytes' && !physical.type_length ? buildDictionary(column, [defined]) : undefined;
  const encoding = dictionary ? 'PLAIN_DICTIONARY' : 'PLAIN';
  let uncompressedSize = 0;
  if (dictionary) {
    writePlain(page.clear(), column, dictionary.entryRows, physical, julianDates);
    const header = { num_values: dictionary.entryRows.length, encoding } as const;
    uncompressedSize += writePage(out, { type: 'DICTIONARY_PAGE', dictionary_page_header: header }, settings);
  }

  const dataStart = out.length;
  for (let first = 0, end = 0, written = 0; first < entries; first = end) {
    end = Math.min(entries, first + ENTRIES_PER_PAGE);
    while (end < entries && levels.repetitions[end] > 0) end++;
    page.clear();
    if (levels.highestRepetition > 0) writeLevels(levels.repetitions.subarray(first, end), levels.highestRepetition);
    if (levels.highestDefinition > 0) writeLevels(levels.definitions.subarray(first, end), levels.highestDefinition);
    const rows = defined.subarray(written, written + countDefined(levels, first, end));
    written += rows.length;
    if (dictionary) {
      const width = bitWidth(dictionary.entryRows.length);
      page.byte(width);
      page.append(hybridRuns(entriesOf(rows, dictionary.entryOf), width));
    } else {
      writePlain(page, column, rows, physical, julianDates);
    }
    const header = {
      num_values: end - first,
      encoding,
      definition_level_encoding: 'RLE',
      repetition_level_encoding: 'RLE',
    } as const;
    uncompressedSize += writePage(out, { type: 'DATA_PAGE', data_page_header: header }, settings);
  }

  return {
    type: physical.type ?? 'BYTE_ARRAY',
    encodings: ['RLE', encoding],
    path_in_schema: path,
    codec: settings.codec,
    num_values: BigInt(entries),
    total_uncompressed_size: BigInt(uncompressedSize),
    total_compressed_size: BigInt(out.length - start),
    data_page_offset: BigInt(dataStart),
    dictionary_page_offset: dictionary && BigInt(start),
    statistics: {
      null_count: BigInt(entries - defined.length),
      ...(defined.length > 0 && statisticsOf(column, defined, physical, dialect)),
    },
  };
}

function entriesOf(rows: Uint32Array, entryOf: Uint32Array): Uint32Array {
  const entries = pageEntries.take(rows.length).subarray(0, rows.length);
  for (let at = 0; at < rows.length; at++) entries[at] = entryOf[rows[at]];
  return entries;
}

function bitWidth(largest: number): number {
  return 32 - Math.clz32(largest);
}

function hybridRuns(values: Uint8Array | Uint32Array, width: number): Uint8Array {
  encoded.index = encoded.offset = 0;
  writeRleBitPackedHybrid(encoded, values, width);
  return encoded.getBytes();
}

function writeLevels(levels: Uint8Array, highest: number): void {
  const runs = hybridRuns(levels, bitWidth(highest));
  page.int32(runs.length);
  page.append(runs);
}

/** Compresses `page` into `out`, and returns its uncompressed size with the header. */
function writePage(out: ByteWriter, header: PageHeader, { compress }: ParquetSettings): number {
  const compressed = compress(page.contents());
  encoded.index = encoded.offset = 0;
  writePageHeader(encoded, { ...header, uncompressed_page_size: page.length, compressed_page_size: compressed.length });
  out.append(encoded.getBytes());
  out.append(compressed);
  return encoded.offset + page.length;
}
