import { check } from '../../../../src/admin/check/check.ts';
import { connectHiveServer } from '../../../../src/clients/hiveserver/session.ts';
import { connectMetastore } from '../../../../src/clients/metastore/client.ts';
import type { Metastore } from '../../../../src/clients/metastore/metastore.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import { uniqueName } from '../../../support/servers.ts';
import { rowsOf } from '../hiveserver/rows.ts';

export async function withMetastore<T>(settings: object, use: (metastore: Metastore) => Promise<T>): Promise<T> {
  const metastore = connectMetastore(parseConfig(settings), silentLogger);
  return use(metastore).finally(() => metastore.close());
}

export const versionFrom = (settings: object) =>
  withMetastore(settings, async (metastore) => (await metastore.facts()).version);

export const LARGE_TEXT = 'ü'.repeat(150_000);

/** Sends a table that is larger than a SASL buffer there and back, and gives its large property. */
export function roundTrip(settings: object): Promise<string | undefined> {
  return withMetastore(settings, async (metastore) => {
    const name = { database: 'default', table: uniqueName('large') };
    const columns = [{ name: 'x', type: 'int' }];
    await metastore.createTable({ name, format: 'orc', columns, partitionColumns: [], properties: { a: LARGE_TEXT } });
    await metastore.alterTable(name, ({ storage }) => ({ columns: [...storage.columns, { name: 'y', type: 'int' }] }));
    await metastore.commit(await metastore.openTransaction('test'));
    return (await metastore.getTable(name))?.properties.a;
  });
}

/** The first row of a statement, in a session of its own. */
export async function ask(settings: object, sql = 'SELECT logged_in_user()') {
  const session = await connectHiveServer(parseConfig(settings), silentLogger);
  const [row] = await rowsOf(session.execute(sql)).finally(() => session.close());
  return row;
}

/** What `hivestream check` finds, by subject. */
export async function findings(settings: object) {
  const found: Record<string, { status: string; message: string; code?: string }> = {};
  for await (const { subject, ...finding } of check(parseConfig(settings))) found[subject] = finding;
  return found;
}
