import type { TableTemplate } from '../config/table-template.ts';
import type { CopiedRecord, RejectedRecord } from '../formats/record.ts';
import { tableNamer } from '../formats/records/mapping/table-name.ts';
import { type Reading, tryColumns } from './trial.ts';

export interface SourceTable {
  readonly records: Set<CopiedRecord>;
  /** The fields of the key, if a change names it. */
  key?: readonly string[] | undefined;
}

export interface SourceTables {
  /** In the order in which they first come. */
  readonly tables: ReadonlyMap<string, SourceTable>;
  /** The records that could not be read, or that name no table. */
  readonly rejects: readonly RejectedRecord[];
}

/** Sorts records by the name that a template gives them, or else by the source table of each change, which may be ''. */
export async function sourceTables(reading: Reading, template?: TableTemplate): Promise<SourceTables> {
  const nameOf = template && tableNamer(template, reading.steps?.envelope);
  const steps = { ...reading.steps, changes: { readsKey: true, followsOldRow: false } };
  const placeOf = ({ topic, partition, offset }: Pick<CopiedRecord, 'topic' | 'partition' | 'offset'>): string =>
    `${topic} ${partition} ${offset}`;
  const records = new Map(reading.records.map((record) => [placeOf(record), record]));
  const tables = new Map<string, SourceTable>();
  const { rejects } = await tryColumns({ ...reading, steps }, [], {}, (cursor, item) => {
    const name = nameOf ? nameOf(cursor, item) : (item.table ?? '');
    const table = tables.get(name) ?? { records: new Set() };
    tables.set(name, table);
    table.records.add(records.get(placeOf(cursor)) as CopiedRecord);
    if (item.sourceKey?.length) table.key = item.sourceKey;
    return undefined;
  });
  return { tables, rejects };
}
