import { hasCode } from '../../errors.ts';
import type { Table } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { notFullAcid, onlyAppends } from '../../tables/key.ts';
import type { TableLayout } from '../../tables/layout.ts';
import { isTransactional, kindOf } from '../../tables/properties.ts';
import type { ChangeCounts } from '../../tables/store.ts';
import type { SpooledRows } from '../../workers/spooled-rows.ts';
import type { Clients } from '../clients.ts';
import { quoteTable } from '../sql/quote.ts';
import { openLoadStore, TableWriter } from '../table-writer.ts';
import { type LoadRequest, rowSettings } from './request.ts';
import { upsertSettings } from './upsert.ts';

/** A way into a table: fill and finish the rows, `commit`, and close the rows whatever happens. */
export interface Destination {
  /** The table's own, whatever the rows are encoded as. */
  readonly layout: TableLayout;
  readonly rows: SpooledRows;
  commit(): Promise<ChangeCounts | undefined>;
}

/** Writes directly where that is possible, and otherwise stages files for Hive to load, which cannot upsert. */
export async function openDestination(clients: Clients, table: Table, request: LoadRequest): Promise<Destination> {
  try {
    return await verified(await openDirect(clients, request));
  } catch (error) {
    if (!hasCode(error, 'TABLE_UNSUPPORTED') || table.type.endsWith('_VIEW')) throw error;
    if (kindOf(table) === 'iceberg' && (request.mode === 'upsert' || !(await isKnownToHive(clients, table))))
      throw error;
    if (request.mode === 'upsert') throw isTransactional(table) ? error : notFullAcid(qualifiedName(table.name));
    const { openStaged } = await import('./staged.ts');
    return verified(await openStaged(clients, table, request));
  }
}

/** Hive writes an Iceberg table only through its storage handler, which not every HiveServer2 has. */
async function isKnownToHive(clients: Clients, { name, properties }: Table): Promise<boolean> {
  if (properties.storage_handler === undefined) return false;
  return clients.run(`EXPLAIN SELECT * FROM ${quoteTable(name)}`).then(
    () => true,
    () => false,
  );
}

async function openDirect(clients: Clients, request: LoadRequest): Promise<Destination> {
  const settings = rowSettings(request.mapping, request.partition, request.outputFiles, request.limits);
  const runtime = await clients.runtime();
  const store = openLoadStore(runtime, { table: request.table });
  const writer = await TableWriter.open(runtime, store, request.table, { ...settings, ...upsertSettings(request) });
  if (request.mode === 'overwrite' && kindOf(writer.target.table) === 'iceberg')
    throw onlyAppends(qualifiedName(request.table), 'overwrites');
  const rows = writer.begin();
  return {
    layout: writer.target.layout,
    rows,
    commit: () =>
      writer
        .commit(rows, { overwrite: request.mode === 'overwrite', signal: request.signal })
        .finally(() => store.close({ signal: request.signal })),
  };
}

async function verified(destination: Destination): Promise<Destination> {
  try {
    await destination.rows.verify();
    return destination;
  } catch (error) {
    await destination.rows.close();
    throw error;
  }
}
