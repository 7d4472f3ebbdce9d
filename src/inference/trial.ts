import { type RowBatch, StructColumn } from '../columns/column.ts';
import type { FormatConfig } from '../config/format.ts';
import { type DecodeLimits, decodeLimitsSchema, type MappingConfig } from '../config/mapping.ts';
import { moveTo } from '../formats/copied-records.ts';
import { openFileFormat } from '../formats/open-format.ts';
import { type CopiedRecord, RecordCursor, type RejectedRecord } from '../formats/record.ts';
import { createDecoder } from '../formats/records/create-decoder.ts';
import type { ChangeRows, ChangeSettings, DecodeFindings, DecodeSteps, KeyPlaces } from '../formats/records/decoder.ts';
import type { RouteRow } from '../formats/records/steps/decoder.ts';
import type { FileSpec } from '../formats/writing/file-format.ts';
import type { Field } from '../schema/types.ts';
import { decodeServices } from './decode-services.ts';

/** Records, and how they are read. */
export interface Reading {
  readonly records: readonly CopiedRecord[];
  readonly format: FormatConfig;
  readonly steps?: DecodeSteps;
  readonly limits?: DecodeLimits;
  /** Works out the types of the fields that no column takes. */
  readonly inferTypes?: boolean;
  /** Values that do not count for the type of their field. */
  readonly nullIf?: readonly string[] | undefined;
}

export interface Outcome {
  readonly rejects: readonly RejectedRecord[];
  readonly findings: DecodeFindings;
}

export interface Trial extends Outcome {
  readonly rows: RowBatch;
  /** The record of each row. */
  readonly origins: readonly CopiedRecord[];
}

/** Does what `tryColumns` does, and may do it in another thread. */
export type TryColumns = (
  reading: Reading,
  columns: readonly Field[],
  mapping: MappingConfig['columns'],
) => Promise<Outcome>;

/** As `steps.changes`, it reads rows as `mode: upsert` does: a delete, a truncate and a placeholder show no value. */
export const AS_CHANGES: ChangeSettings = { readsKey: false, followsOldRow: false };

const NO_KEY: KeyPlaces = { names: [], key: [], version: undefined, needed: [] };
const UNKEYED: ChangeRows = { statedKey: NO_KEY, keyOf: () => NO_KEY, mark: () => {}, unmark: () => {} };

export function withoutTombstones(records: readonly CopiedRecord[]): CopiedRecord[] {
  return records.filter(({ isTombstone }) => !isTombstone);
}

/** As `createTable` makes it. */
export function newTableFile(columns: readonly Field[]): FileSpec {
  return { format: 'orc', acid: true, columns, properties: {}, hiveMajorVersion: 4 };
}

/** Decodes records as a pipeline would for a new table with these columns. It passes over tombstones. */
export async function tryColumns(
  { records, format, steps, limits = decodeLimitsSchema.parse({}), inferTypes, nullIf }: Reading,
  columns: readonly Field[] = [],
  mapping: MappingConfig['columns'] = {},
  route?: RouteRow,
): Promise<Trial> {
  if (steps?.transform !== undefined) throw new Error('A transform may hang, so it must be tried in a worker.');
  const rows = new StructColumn(columns);
  const spec = { format, steps, mapping: { columns: mapping }, limits, inferTypes, keepsUnmatched: true };
  const decoder = await createDecoder(spec, rows, decodeServices(format, nullIf), {
    route,
    changes: steps?.changes && UNKEYED,
  });
  const { refuse } = await openFileFormat(newTableFile(columns));
  const rejects: RejectedRecord[] = [];
  const origins: CopiedRecord[] = [];
  for (const record of withoutTombstones(records)) {
    const cursor = moveTo(new RecordCursor(), record);
    let outcome = decoder.decode(cursor);
    for (; outcome instanceof Promise; outcome = decoder.decode(cursor)) await outcome;
    for (let row = origins.length; row < rows.length; row++) outcome ??= refuse?.(rows, row);
    if (outcome) {
      rejects.push({ ...record, ...outcome });
      rows.truncate(origins.length);
    }
    while (origins.length < rows.length) origins.push(record);
  }
  return { rows, origins, rejects, findings: decoder.findings() };
}

/** Whether at least half of the records give rows, or are skipped, before any column has a say. */
export async function readsMost(reading: Reading): Promise<boolean> {
  return (await tryColumns(reading)).rejects.length * 2 <= withoutTombstones(reading.records).length;
}
