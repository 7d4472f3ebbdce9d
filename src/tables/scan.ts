import type { Column } from '../columns/column.ts';
import { HivestreamError } from '../errors.ts';
import type { TableName } from '../schema/table.ts';
import type { Field } from '../schema/types.ts';

/** A constant as SQL wrote it. A `double` has an exponent or the suffix D; any other number is exact. */
export type Literal =
  | { readonly kind: 'number' | 'double' | 'string' | 'date' | 'timestamp'; readonly text: string }
  | { readonly kind: 'boolean'; readonly value: boolean }
  | { readonly kind: 'binary'; readonly bytes: Uint8Array }
  | { readonly kind: 'null' };

export type Ordering = '<' | '<=' | '>' | '>=';

/** There is no NOT: its opposite stands in for it. So what SQL calls unknown can count as false throughout. */
export type Condition =
  | { readonly kind: 'and' | 'or'; readonly parts: readonly Condition[] }
  | { readonly kind: 'is null' | 'is not null'; readonly column: string }
  | { readonly kind: Ordering | 'in' | 'not in'; readonly column: string; readonly literals: readonly Literal[] };

export interface ScanRequest {
  readonly table: TableName;
  /** The default is all of them, with the partition columns last. */
  readonly columns?: readonly string[];
  readonly where?: Condition;
  /** How the metastore's own listings name the reader. */
  readonly agent: string;
  /** Ends the opening, with its wait for a lock. After that, `close` is what stops a scan. */
  readonly signal?: AbortSignal;
}

/** A read of one table as it was at one moment. Its files are kept from being removed until it is closed. */
export interface TableScan {
  readonly fields: readonly Field[];
  /** Once only. Each has one column for each field, is never empty, and may be overwritten by the next. */
  batches(): AsyncIterable<readonly Column[]>;
  /** Must always be called. It never fails. */
  close(): Promise<void>;
}

/** For what only Hive can answer exactly. */
export function notDirect(problem: string, fix: string = 'Leave out `direct`, so that Hive runs it.'): HivestreamError {
  return new HivestreamError('DIRECT_UNSUPPORTED', problem, { fix });
}
