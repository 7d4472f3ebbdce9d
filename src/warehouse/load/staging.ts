import type { Table } from '../../schema/table.ts';
import type { TableLayout } from '../../tables/layout.ts';
import type { Clients } from '../clients.ts';
import { quoteTable } from '../sql/quote.ts';
import type { LoadRequest } from './request.ts';

/** Files that wait in `data`, inside a `folder` that is ours alone. */
export interface Staging {
  readonly id: string;
  readonly folder: string;
  readonly data: string;
  readonly clients: Clients;
  readonly table: Table;
  readonly layout: TableLayout;
  readonly staticValues: readonly (string | undefined)[];
  readonly request: LoadRequest;
}

/** `definition` is what follows the name in CREATE TABLE. */
export async function withTemporaryTable(
  { id, clients, table, request }: Staging,
  purpose: string,
  definition: string,
  use: (quotedName: string) => Promise<void>,
): Promise<void> {
  const name = quoteTable({ database: table.name.database, table: `hivestream_${purpose}_${id}` });
  try {
    await clients.run(`CREATE TEMPORARY EXTERNAL TABLE ${name} ${definition}`, { signal: request.signal });
    await use(name);
  } finally {
    // If this fails, the table goes with the session.
    await clients.run(`DROP TABLE IF EXISTS ${name}`).catch(() => undefined);
  }
}
