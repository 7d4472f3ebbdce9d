import type { Metastore, NewTable } from '../../clients/metastore/metastore.ts';
import type { ColumnDescription, TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { parseType, typeName } from '../../schema/type-names.ts';
import type { Field } from '../../schema/types.ts';
import { assertNamesVisible } from '../hidden-paths.ts';
import type { TableLayout } from '../layout.ts';
import { property, safeDefaultsFor } from '../properties.ts';
import type { TableRecipe, Warehouse } from '../store.ts';

/** Makes a transactional ORC table. */
export async function createIfMissing(
  { metastore, log }: Warehouse,
  name: TableName,
  recipe: TableRecipe,
): Promise<void> {
  if (await metastore.getTable(name)) return;
  const created = await metastore.createTable(await definitionOf(metastore, name, recipe));
  if (created) log.info(`Created the table ${qualifiedName(name)}`);
}

export async function foreseeLayout(metastore: Metastore, name: TableName, recipe: TableRecipe): Promise<TableLayout> {
  const { columns, partitionColumns, properties } = await definitionOf(metastore, name, recipe);
  const acid = property(properties, 'transactional_properties') !== 'insert_only';
  const { majorVersion: hiveMajorVersion, defaultPartitionName } = await metastore.facts();
  const fieldOf = (column: ColumnDescription): Field => ({ name: column.name, type: parseType(column.type) });
  return {
    file: { format: 'orc', acid, columns: columns.map(fieldOf), properties, hiveMajorVersion },
    partitionColumns: partitionColumns.map(fieldOf),
    defaultPartitionName,
    partitionCharacters: partitionColumns.length > 0 ? await metastore.partitionCharacters() : undefined,
  };
}

async function definitionOf(metastore: Metastore, name: TableName, recipe: TableRecipe): Promise<NewTable> {
  const { partitionedBy, properties } = recipe;
  assertNamesVisible(name, Object.keys(partitionedBy), await metastore.facts());
  const fields = await recipe.columns();
  return {
    name,
    format: 'orc',
    columns: fields.map((field) => ({ name: field.name.toLowerCase(), type: typeName(field.type) })),
    partitionColumns: Object.entries(partitionedBy).map(([column, type]) => ({
      name: column.toLowerCase(),
      type: typeName(parseType(type)),
    })),
    properties: { transactional: 'true', ...safeDefaultsFor(properties?.transactional_properties), ...properties },
  };
}
