import { hive3 } from './hive.ts';
import { type IcebergDefinition, JavaTable } from './iceberg.ts';
import { scene } from './scene.ts';

const EVENTS = { columns: { id: 'int', p: 'string' }, partitionedBy: ['p'] };

/** A `scene` whose table Iceberg's own library creates and reads. With `iceberg: null` there is no table yet. */
export async function icebergScene({
  hive = hive3,
  iceberg = {} as Partial<IcebergDefinition> | null,
  ...settings
} = {}) {
  const s = await scene({ hive, definition: null, ...settings });
  const java = new JavaTable(hive.addresses.metastore, s.pipeline.table);
  const definition = { ...(iceberg?.columns ? {} : EVENTS), ...iceberg };
  if (iceberg) await java.create(definition);
  const rejects = java.beside('hivestream_rejects_iceberg');
  return {
    ...s,
    java,
    rejects,
    definition,
    ids: () => java.numbers(),
    rejectedOffsets: () => rejects.numbers('kafka_offset'),
    /** Sends those ids, and stores them in one commit. Gives the table's head after it. */
    async commit(from: number, to: number, overrides = {}) {
      await s.sendIds(from, to);
      await s.drain(overrides);
      return (await java.do('describe')).head;
    },
  };
}
