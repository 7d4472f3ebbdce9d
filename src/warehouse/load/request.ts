import { formatSchema } from '../../config/format.ts';
import type { MappingConfig } from '../../config/mapping.ts';
import { type Limits, limitsSchema } from '../../config/pipeline.ts';
import type { FolderValues } from '../../formats/files/folders.ts';
import type { Input } from '../../formats/files/types.ts';
import type { RowSettings } from '../../pipeline/target.ts';
import type { Table, TableName } from '../../schema/table.ts';
import type { Field } from '../../schema/types.ts';
import type { WriteOptions } from '../options.ts';
import type { SaveMode } from '../types.ts';

export const loadLimitsSchema = limitsSchema.pick({ recordSize: true, nesting: true, partitionValueLength: true });

/** A file, or the caller's rows. Files are opened one at a time, so that any number of them can be loaded. */
export interface Source {
  /** In bytes, if known. */
  readonly size: number | undefined;
  /** Whether it may be opened a second time. */
  readonly reopens: boolean;
  /** A pipe, or a file of no bytes: if it has no rows, that may be all that a failed export left. */
  readonly doubtfulIfEmpty: boolean;
  readonly folders: FolderValues;
  /** `columns` are the table's, if it exists. */
  open(columns: readonly Field[] | undefined): Promise<Input>;
}

/** One batch write, with its options checked. */
export interface LoadRequest
  extends Pick<
    WriteOptions,
    | 'key'
    | 'version'
    | 'partition'
    | 'fileFormat'
    | 'outputFiles'
    | 'stagingDir'
    | 'unknownFields'
    | 'onBadRow'
    | 'onProgress'
    | 'signal'
  > {
  readonly table: TableName;
  readonly mode: SaveMode;
  readonly sources: readonly Source[];
  readonly mapping: MappingConfig;
  /** How messages name an option: as a flag, or as a key. */
  readonly spell: (option: string, value?: string) => string;
  readonly limits: Partial<Limits>;
  /** For a new table; a partition column that is not here gets its type from the data. */
  readonly partitionTypes?: readonly Field[];
  /** May refuse the table, or its absence, before anything is created or written. */
  checkTable?(table: Table | undefined): void;
  /** May refuse an input before its rows are read. */
  checkInput?(input: Input, folders: FolderValues, columns: readonly Field[]): Promise<void>;
}

export function rowSettings(
  mapping: MappingConfig,
  partition?: string,
  filesPerPartition?: number,
  limits?: Partial<Limits>,
): RowSettings {
  return {
    format: formatSchema.parse({ type: 'json' }),
    limits: { ...limitsSchema.parse({}), ...limits },
    mapping,
    partition,
    filesPerPartition,
    keepsUnmatched: true,
  };
}
