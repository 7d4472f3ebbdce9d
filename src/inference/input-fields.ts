import type { Input } from '../formats/files/types.ts';
import type { Field } from '../schema/types.ts';
import { objectFields } from './object-fields.ts';

/** Those that a file or a caller's rows declare, or else those of the first records. Throws INPUT_EMPTY for none. */
export function inputFields(input: Input): Promise<Field[]> {
  return input.schema(async (sample) =>
    'objects' in sample
      ? objectFields(sample.objects)
      : (await import('./text-fields.ts')).guessFields(sample.format, sample.records),
  );
}
