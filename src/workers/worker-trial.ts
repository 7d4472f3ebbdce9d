import type { Limits } from '../config/pipeline.ts';
import { newTableFile, type TryColumns } from '../inference/trial.ts';
import type { Field } from '../schema/types.ts';
import type { EncodePlan } from './messages.ts';
import { EncoderPool } from './pool.ts';
import { tryPlan } from './trial.ts';

/** A file needs a column. No field has this name, and a constant takes none. */
const FILLER: Field = { name: '\0', type: { kind: 'boolean' } };
const STAGING_BYTES = 8 * 2 ** 20;

/** Tries columns in a thread of their own, so that what a transform remembers of a sample never reaches a pipeline. */
export function trialInWorker(limits: Limits): TryColumns {
  return async ({ records, format, steps, inferTypes }, columns, mapping) => {
    const plan: EncodePlan = {
      layout: {
        file: newTableFile([...columns, FILLER]),
        partitionColumns: [],
        defaultPartitionName: '',
      },
      staticValues: [],
      format,
      steps,
      upsert: steps?.changes && { table: '', key: [] },
      mapping: { columns: { ...mapping, [FILLER.name]: { value: true } } },
      limits,
      inferTypes,
      keepsUnmatched: true,
      stagingBytes: STAGING_BYTES,
    };
    const pool = new EncoderPool(1);
    return tryPlan(pool, plan, records).finally(() => pool.close());
  };
}
