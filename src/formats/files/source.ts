import type { FormatConfig } from '../../config/format.ts';
import type { Field } from '../../schema/types.ts';
import type { Records } from './splitter.ts';

export const JSON_FORMAT: FormatConfig = { type: 'json' };

/** What the reader of one format gives. */
export interface Source {
  readonly unit: 'line' | 'row';
  readonly format?: FormatConfig;
  readonly records: AsyncIterableIterator<Records>;
  /** The schema that the data declares. */
  readonly fields?: () => Field[];
  /** What the first of the records read so far were made from, where those were JavaScript's objects. */
  readonly firstObjects?: readonly object[];
  /** The share that has been read, from 0 to 1, where the reader does not go through the bytes in order. */
  readonly progress?: () => number;
}
