import * as z from 'zod';
import { mappingSchema } from '../../config/mapping.ts';
import { inputOptionsSchema } from '../../formats/files/options.ts';
import type { Clients } from '../clients.ts';
import type { WriteOptions, WriteResult, WriteSource } from '../options.ts';
import { checked, optionalFunction } from '../settings.ts';
import { readTableName } from '../sql/quote.ts';
import { FILE_FORMATS, SAVE_MODES } from '../types.ts';
import { runLoad } from './load.ts';
import { type LoadRequest, loadLimitsSchema } from './request.ts';
import { fileSources, memorySource } from './sources.ts';
import { checkUpsertOptions } from './upsert.ts';

/** What a caller hands over: files by their paths, or data. */
export type Cargo = { readonly files: string | readonly string[] } | { readonly data: WriteSource };

/** An ACID file's name has twelve bits for its number. */
const MOST_FILES = 4096;

export const batchOptionsSchema = z.strictObject({
  ...mappingSchema.shape,
  ...inputOptionsSchema.shape,
  table: z.string(),
  folderColumns: z.boolean().default(true),
  limits: loadLimitsSchema.prefault({}),
  fileFormat: z.enum(FILE_FORMATS).optional(),
  outputFiles: z.int().min(1).max(MOST_FILES).optional(),
  stagingDir: z
    .string()
    .regex(/^\w+:\//, 'Write a location with its scheme, such as hdfs://namenode/tmp.')
    .optional(),
  onBadRow: optionalFunction<WriteOptions['onBadRow']>(),
  onProgress: optionalFunction<WriteOptions['onProgress']>(),
  signal: z.instanceof(AbortSignal).optional(),
});

const writeOptionsSchema = batchOptionsSchema.extend({
  mode: z.enum(SAVE_MODES).default('append'),
  key: z.array(z.string().min(1)).min(1).optional(),
  version: z.string().min(1).optional(),
  partition: z.string().optional(),
  unknownFields: z.enum(['ignore', 'fail']).optional(),
});

function asKey(option: string, value?: string): string {
  return `\`${option}${value === undefined ? '' : `: ${value}`}\``;
}

/** The parts of a request that every kind of batch write has. */
export async function baseRequest(
  { memory }: Clients,
  database: string,
  cargo: Cargo,
  options: z.output<typeof batchOptionsSchema>,
  spell: LoadRequest['spell'] = asKey,
): Promise<Omit<LoadRequest, 'mode'>> {
  const { columns, timezone, epochUnit, limits, folderColumns } = options;
  const reading = { ...options, columns: undefined, maxRecordBytes: limits.recordSize, memory, spell };
  return {
    ...options,
    table: readTableName(options.table, database),
    mapping: { columns, timezone, epochUnit },
    sources:
      'data' in cargo
        ? [memorySource(cargo.data, reading)]
        : await fileSources([cargo.files].flat(), reading, folderColumns),
    spell,
  };
}

export async function write(
  clients: Clients,
  database: string,
  cargo: Cargo,
  given: unknown,
  spell?: LoadRequest['spell'],
): Promise<WriteResult> {
  const options = checked(writeOptionsSchema, given, spell);
  checkUpsertOptions(options, spell ?? asKey);
  return runLoad(clients, { ...options, ...(await baseRequest(clients, database, cargo, options, spell)) });
}
