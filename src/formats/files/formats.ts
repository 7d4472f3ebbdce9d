import type { FileHandle } from 'node:fs/promises';
import type { ByteStream } from '../byte-stream.ts';
import type { InputFormat, Reading } from './options.ts';
import type { Source } from './source.ts';
import { readText } from './text-source.ts';

const SIGNATURES: readonly (readonly [RegExp, InputFormat])[] = [
  [/^PAR1(?![\t\r\n])\p{Cc}/u, 'parquet'],
  // With an encrypted footer. The length of its first part follows.
  [/^PARE.{0,3}\0/s, 'parquet'],
  // Text may start with these letters too, but has no such bytes. A chunk's header or the row index has one.
  [/^ORC.*[\0\b]/s, 'orc'],
  [/^Obj(?![\t\r\n])\p{Cc}/u, 'avro'],
  [/^(?:ARROW1\0\0|\xff{4})/, 'arrow'],
];

const UNREADABLE: readonly (readonly [start: string, what: string, fix: string])[] = [
  ['PK\x03\x04', 'a ZIP archive or an Excel workbook', 'Unpack it, or save it as CSV.'],
  ['\xd0\xcf\x11\xe0', 'an Excel workbook', 'Save it as CSV.'],
  ['\x28\xb5\x2f\xfd', 'compressed with zstd', 'Unpack it into a pipe, or use gzip.'],
  ['\xfd7zXZ', 'compressed with xz', 'Unpack it into a pipe, or use gzip.'],
  ['\x04\x22\x4d\x18', 'compressed with LZ4', 'Unpack it into a pipe, or use gzip.'],
  ['BZh91AY', 'compressed with bzip2', 'Unpack it into a pipe, or use gzip.'],
  ['FEA1\0', 'in version 1 of Feather', 'Write it in version 2, or as Parquet.'],
];

/** JSON is never taken for lines by its name alone, since arrays are saved as .jsonl too. */
const EXTENSIONS = new Map<string | undefined, InputFormat>([
  ['json', 'json'],
  ['jsonl', 'json'],
  ['ndjson', 'json'],
  ['csv', 'csv'],
  ['tsv', 'tsv'],
  ['tab', 'tsv'],
  ['parquet', 'parquet'],
  ['orc', 'orc'],
  ['avro', 'avro'],
  ['arrow', 'arrow'],
  ['arrows', 'arrow'],
  ['feather', 'arrow'],
]);

/** Opens the reader for the bytes' format. Formats with their index at the end get the bytes from `asFile`. */
export async function openSource(
  bytes: ByteStream,
  reading: Reading,
  asFile: () => Promise<FileHandle>,
): Promise<Source> {
  const format = reading.options.format ?? (await formatOf(bytes, reading));
  switch (format) {
    case 'avro':
      return (await import('./avro.ts')).readAvro(bytes, reading);
    case 'parquet':
      return (await import('./parquet/source.ts')).readParquet(await asFile(), reading);
    case 'orc':
      return (await import('./orc/source.ts')).readOrc(await asFile(), reading);
    case 'arrow':
      return (await import('./arrow/source.ts')).readArrow(bytes, reading, asFile);
    default:
      return readText(bytes, format, reading);
  }
}

async function formatOf(bytes: ByteStream, reading: Reading): Promise<InputFormat | undefined> {
  const head = (await bytes.peek(32)).toString('latin1');
  for (const [start, what, fix] of UNREADABLE) {
    if (head.startsWith(start)) throw reading.error('INPUT_UNSUPPORTED', undefined, `is ${what}`, fix);
  }
  const extension = /\.(\w+)(?:\.gz)?$/.exec(reading.name.toLowerCase())?.[1];
  return SIGNATURES.find(([signature]) => signature.test(head))?.[1] ?? EXTENSIONS.get(extension);
}
