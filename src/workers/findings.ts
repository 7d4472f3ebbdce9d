import type { DecodeFindings } from '../formats/records/decoder.ts';

/** A field is unknown if any decoder met it, and a column is unfilled if none filled it. */
export function mergeFindings(all: readonly DecodeFindings[]): DecodeFindings {
  const isUnfilled = (name: string): boolean => all.every(({ unfilledColumns }) => unfilledColumns.includes(name));
  return {
    unknownFields: all.flatMap(({ unknownFields }) => unknownFields),
    unfilledColumns: all[0]?.unfilledColumns.filter(isUnfilled) ?? [],
  };
}
