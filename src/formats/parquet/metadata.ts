import type { writeMetadata } from 'hyparquet-writer/src/metadata.js';

// hyparquet-writer has its own version of hyparquet, so its types are taken from its functions.
type FileMetadata = Parameters<typeof writeMetadata>[1];

export type SchemaElement = FileMetadata['schema'][number];
export type RowGroup = FileMetadata['row_groups'][number];
export type ColumnMetaData = NonNullable<RowGroup['columns'][number]['meta_data']>;
