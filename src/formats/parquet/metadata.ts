import type { writeMetadata } from 'hyparquet-writer/src/metadata.js';

// hyparquet-writer has its own version of hyparquet, so its types are taken from its functions.
type FileMetadata = Parameters<typeof writeMetadata>[1];

export type SchemaElement = FileMetadata['schema'][number];
export type RowGroup = FileMetadata['row_groups'][number];
type StoredColumn = NonNullable<RowGroup['columns'][number]['meta_data']>;
/** The count of NaNs goes into no footer. */
export type Statistics = NonNullable<StoredColumn['statistics']> & { readonly nans?: number };
export type ColumnMetaData = Omit<StoredColumn, 'statistics'> & { readonly statistics: Statistics };
