import type { Column } from '../../columns/column.ts';
import type { TableName } from '../../schema/table.ts';
import { scanTable } from '../../tables/open-store.ts';
import type { TableScan } from '../../tables/scan.ts';
import { cancelled } from '../cancellation.ts';
import { type Clients, closedError } from '../clients.ts';
import { pagesOf } from '../results/column-values.ts';
import type { Page, TypedResult } from '../results/pages.ts';
import { uniqueNames } from '../results/result-fields.ts';
import type { TableSteps } from '../table-query.ts';
import { parseCondition } from './condition.ts';

/** Answers a query of one table from its files. */
export async function readDirectly(
  clients: Clients,
  table: TableName,
  { columns, conditions = [], limit = Number.POSITIVE_INFINITY }: TableSteps,
  signal: AbortSignal | undefined,
): Promise<TypedResult> {
  const where = { kind: 'and', parts: conditions.map(parseCondition) } as const;
  const runtime = await clients.runtime();
  // Why the read was cut short. Without an error, that would pass for the end of the table.
  const stopper = new AbortController();
  const cancel = (): void => void stop(cancelled(signal?.reason));
  if (signal?.aborted) throw cancelled(signal.reason);
  const forget = clients.beforeClosing(() => stop(closedError()));
  signal?.addEventListener('abort', cancel);
  const opening = scanTable(runtime, {
    table,
    columns,
    where,
    agent: 'hivestream direct read',
    signal: stopper.signal,
  });

  async function stop(reason: Error): Promise<void> {
    stopper.abort(reason);
    signal?.removeEventListener('abort', cancel);
    await (await opening.catch(() => undefined))?.close();
    forget();
  }
  const close = (): Promise<void> => stop(closedError());

  async function* batches(scan: TableScan): AsyncGenerator<readonly Column[]> {
    try {
      stopper.signal.throwIfAborted();
      let left = limit;
      for await (const batch of left > 0 ? scan.batches() : []) {
        stopper.signal.throwIfAborted();
        if (batch[0].length > left) for (const column of batch) column.truncate(left);
        left -= batch[0].length;
        yield batch;
        if (left === 0) return;
        stopper.signal.throwIfAborted();
      }
    } catch (error) {
      throw stopper.signal.reason ?? error;
    } finally {
      await close();
    }
  }

  try {
    const scan = await opening;
    stopper.signal.throwIfAborted();
    const names = uniqueNames(scan.fields.map(({ name }) => name));
    return {
      fields: scan.fields.map(({ type }, index) => ({ name: names[index], type })),
      modifiedRows: undefined,
      batches: () => batches(scan),
      async *pages(): AsyncGenerator<Page> {
        for await (const batch of batches(scan)) yield* pagesOf(batch);
      },
      close,
    };
  } catch (error) {
    const reason = stopper.signal.reason ?? error;
    await close();
    throw reason;
  }
}
