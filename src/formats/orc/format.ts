import type { Column } from '../../columns/column.ts';
import type { FileFormat, FileSpec } from '../writing/file-format.ts';
import { refuseValues, refuseZonedTimestamps } from '../writing/refusals.ts';
import { OrcAssembler } from './assembler.ts';
import { isStorableTime } from './number-columns.ts';
import { fileSchema } from './schema.ts';
import { readSettings } from './settings.ts';
import { encodeStripe, type StripeSummary } from './stripe.ts';

export async function openOrc(spec: FileSpec): Promise<FileFormat<StripeSummary>> {
  refuseZonedTimestamps(spec);
  const settings = await readSettings(spec);
  const schema = fileSchema(settings);
  return {
    refuse: refuseValues(spec.columns, { timestamp: checkTimestamp }),
    encode: (batch) => encodeStripe(batch, settings),
    assemble: (identity) => new OrcAssembler(settings, schema, identity),
  };
}

function checkTimestamp(column: Column, row: number): string | undefined {
  if (column.layout !== 'timestamp' || isStorableTime(column.seconds[row], column.nanos[row])) return undefined;
  return 'is in the last second of 1969, which Hive would read from ORC a second late. Store it as a STRING or in Parquet.';
}
