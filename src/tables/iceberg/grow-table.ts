import type { ChangeSet } from '../../schema/column-changes.ts';
import { type Growth, planGrowth } from '../growth.ts';
import type { OpenTable } from '../store.ts';
import type { Committer } from './commit/committer.ts';
import { assertUnchanged } from './layout.ts';
import { currentSchema } from './metadata/metadata.ts';
import { icebergFieldsOf } from './metadata/schema.ts';

/** Adds columns and members and widens types, as a new schema. If another writer was quicker, it throws TABLE_CHANGED. */
export async function growTable(
  committer: Committer,
  known: Pick<OpenTable, 'table' | 'layout'>,
  wanted: readonly ChangeSet[],
  signal?: AbortSignal,
): Promise<Growth> {
  const growth = await planGrowth(known.layout, wanted);
  await committer.commit({
    table: known.table.name,
    signal,
    isTraceable: true,
    async build(base) {
      assertUnchanged(known, base);
      if (growth.made.length === 0) return undefined;
      const { metadata } = base;
      const before = currentSchema(metadata);
      let lastId = metadata['last-column-id'];
      const fields = icebergFieldsOf(growth.columns, () => ++lastId, before.fields);
      const id = Math.max(...metadata.schemas.map((schema) => schema['schema-id'])) + 1;
      const schemas = [...metadata.schemas, { ...before, 'schema-id': id, fields }];
      return { metadata: { ...metadata, schemas, 'current-schema-id': id, 'last-column-id': lastId } };
    },
  });
  return growth;
}
