import type { TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { parseType, typeName } from '../../schema/type-names.ts';
import { assertNamesVisible } from '../hidden-paths.ts';
import { safeDefaultsFor } from '../properties.ts';
import type { TableRecipe, Warehouse } from '../store.ts';

/** Makes a transactional ORC table. */
export async function createIfMissing(
  { metastore, log }: Warehouse,
  name: TableName,
  recipe: TableRecipe,
): Promise<void> {
  const { partitionedBy, properties } = recipe;
  if (await metastore.getTable(name)) return;
  assertNamesVisible(name, Object.keys(partitionedBy), await metastore.facts());
  const fields = await recipe.columns();
  const created = await metastore.createTable({
    name,
    format: 'orc',
    columns: fields.map((field) => ({ name: field.name.toLowerCase(), type: typeName(field.type) })),
    partitionColumns: Object.entries(partitionedBy).map(([column, type]) => ({
      name: column.toLowerCase(),
      type: typeName(parseType(type)),
    })),
    properties: { transactional: 'true', ...safeDefaultsFor(properties?.transactional_properties), ...properties },
  });
  if (created) log.info(`Created the table ${qualifiedName(name)}`);
}
