import { cellText } from '../columns/value-text.ts';
import type { ColumnMapping } from '../config/mapping.ts';
import type { Field } from '../schema/types.ts';
import { type Reading, type Trial, tryColumns } from './trial.ts';

/** A column of a proposal, and its entry under `columns`. */
export interface ProposedColumn extends Field {
  readonly settings: ColumnMapping;
}

/** A column that is fed by the field of this name. */
export interface FieldColumn extends ProposedColumn {
  readonly field: string;
  /** Why it has a wider type than its field. */
  readonly widenedFor?: string;
}

export function mappingOf(columns: readonly ProposedColumn[]): Record<string, ColumnMapping> {
  const mapped = columns.filter(({ settings }) => Object.values(settings).some((setting) => setting !== undefined));
  return Object.fromEntries(mapped.map(({ name, settings }) => [name, settings]));
}

export function tryProposed(reading: Reading, columns: readonly ProposedColumn[]): Promise<Trial> {
  return tryColumns(reading, columns, mappingOf(columns));
}

/** For each column, the values that come to it, as text and without the nulls. */
export async function textsOf(reading: Reading, columns: readonly ProposedColumn[]): Promise<string[][]> {
  if (columns.length === 0) return [];
  const asText = columns.map(({ name, settings: { from, nullIf } }): ProposedColumn => {
    return { name, type: { kind: 'string' }, settings: { from, nullIf } };
  });
  const { rows } = await tryProposed(reading, asText);
  return rows.children.map((column) =>
    Array.from({ length: rows.length }, (_, row) => cellText(column, row) || []).flat(),
  );
}
