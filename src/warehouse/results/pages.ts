import type { HiveServerSession } from '../../clients/hiveserver/hiveserver.ts';
import type { Column } from '../../columns/column.ts';
import type { Field } from '../../schema/types.ts';
import type { Value } from '../types.ts';
import { parseNested } from './nested-text.ts';
import { isNested, resultFields } from './result-fields.ts';

/** One array of values for each column, never empty. */
export type Page = readonly (readonly Value[])[];

/** A result with its types known and its nested values read. */
export interface TypedResult {
  readonly fields: readonly Field[];
  readonly modifiedRows: number | undefined;
  /** Once only. Leaving the loop closes the result. */
  pages(): AsyncIterable<Page>;
  /** Instead of `pages`, where the rows are in columns already. Each may be overwritten by the next. */
  batches?(): AsyncIterable<readonly Column[]>;
  close(): Promise<void>;
}

export async function runTyped(server: HiveServerSession, sql: string, signal?: AbortSignal): Promise<TypedResult> {
  const result = await server.execute(sql, { signal });
  const fields = await resultFields(server, sql, result.columns, signal).catch(async (error: unknown) => {
    await result.close();
    throw error;
  });
  return {
    fields,
    modifiedRows: result.modifiedRows,
    async *pages(): AsyncGenerator<Page> {
      for await (const { columns } of result.pages()) {
        yield fields.map(({ type }, index) =>
          isNested(type.kind)
            ? columns[index].map((text) => (typeof text === 'string' ? parseNested(text, type) : null))
            : columns[index],
        );
      }
    },
    close: () => result.close(),
  };
}
