import { unsupportedTable } from '../../../errors.ts';
import type { TableName } from '../../../schema/table.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import { kindOf } from '../../properties.ts';
import type { TableRecipe } from '../../store.ts';
import type { Catalog } from '../catalog.ts';
import { LOCKS } from '../commit/swap.ts';
import { createIfMissing } from '../create-table.ts';
import { EXPIRES, MAX_AGE } from '../metadata/expiry.ts';
import type { Version } from '../metadata/metadata.ts';

/** A routed pipeline has no one table to keep its positions in. */
export const OFFSETS_RECIPE: TableRecipe = {
  partitionedBy: {},
  columns: async () => [{ name: 'unused', type: { kind: 'int' } }],
  properties: { comment: 'Its properties say how far each routed hivestream pipeline has committed. Do not edit.' },
};

/** A table of hivestream's own. It expires its snapshots, and takes locks if the table `beside` it does. */
export async function ensureOwnTable(
  catalog: Catalog,
  name: TableName,
  recipe: TableRecipe,
  beside: Version | undefined,
): Promise<Version> {
  const table = await catalog.warehouse.metastore.getTable(name);
  if (table && kindOf(table) !== 'iceberg')
    throw unsupportedTable(
      `${qualifiedName(name)} is not an Iceberg table, and hivestream needs that name.`,
      'Rename it.',
    );
  const locks = beside?.metadata.properties[LOCKS];
  const properties = {
    ...recipe.properties,
    [EXPIRES]: 'true',
    [MAX_AGE]: '3600000',
    ...(locks && { [LOCKS]: locks }),
  };
  if (!table) await createIfMissing(catalog, name, { ...recipe, properties });
  return catalog.load(name);
}
