import type { FileFormat, FileSpec } from './writing/file-format.ts';

/** Loads only the format that the table uses. Throws TABLE_UNSUPPORTED if Hive could not read what it asks for. */
export async function openFileFormat(spec: FileSpec): Promise<FileFormat> {
  switch (spec.format) {
    case 'orc':
      return (await import('./orc/format.ts')).openOrc(spec);
    case 'parquet':
      return (await import('./parquet/format.ts')).openParquet(spec);
    case 'text':
      return (await import('./text/format.ts')).openText(spec);
  }
}
