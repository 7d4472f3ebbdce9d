import { fieldNamesIn } from '../formats/files/json-names.ts';
import type { Input, Sample } from '../formats/files/types.ts';
import type { Field } from '../schema/types.ts';
import { objectFields } from './object-fields.ts';
import type { SeenFields } from './text-fields.ts';

/** Those that a file or a caller's rows declare, or else those of the first records. Throws INPUT_EMPTY for none. */
export function inputFields(input: Input, seen?: SeenFields): Promise<Field[]> {
  return input.schema((sample) => fieldsOf(sample, seen));
}

/** Their names, at less cost: from no more than so many records of text, and only until all the `wanted` have come. */
export async function inputNames(input: Input, most: number, wanted: readonly string[]): Promise<string[]> {
  const fields = await input.schema(async (sample) => {
    if ('objects' in sample || sample.format.type !== 'json') return fieldsOf(sample);
    const names = new Set<string>();
    const missing = new Set(wanted);
    for (const record of sample.records) {
      for (const name of fieldNamesIn(record)) {
        if (!names.has(name)) missing.delete(name.toLowerCase());
        names.add(name);
      }
      if (missing.size === 0) break;
    }
    return Array.from(names, (name) => ({ name, type: { kind: 'string' } }));
  }, most);
  return fields.map(({ name }) => name);
}

async function fieldsOf(sample: Sample, seen?: SeenFields): Promise<Field[]> {
  if ('objects' in sample) return objectFields(sample.objects);
  return (await import('./text-fields.ts')).fieldsAsWritten(sample.format, sample.records, seen);
}
