import { type Change, type IdSnapshot, type Metastore, NO_WRITES } from '../../clients/metastore/metastore.ts';
import { hasCode, messageOf } from '../../errors.ts';
import type { ChangeSet } from '../../schema/column-changes.ts';
import type { Table } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { typeName } from '../../schema/type-names.ts';
import { layoutOf } from '../describe.ts';
import { type Growth, planGrowth, type WhyFixed } from '../growth.ts';
import type { Warehouse } from '../store.ts';
import { type Alteration, alterUnderLock } from './alter-table.ts';
import { whyNotCascaded } from './partition-storage.ts';
import type { Transaction } from './transaction.ts';
import { confirmUnchanged, type WritableTable } from './writable.ts';

const LOSES_CONSTRAINTS = "Hive 3.1 loses a table's constraints with any change to its columns.";

interface Plan extends Growth {
  readonly change: Change | undefined;
}

/** Adds columns and members and widens types, under the lock that Hive's own ALTER TABLE takes. */
export async function growTable(
  warehouse: Warehouse,
  known: WritableTable,
  wanted: readonly ChangeSet[],
  by: Pick<Alteration, 'agent' | 'signal'>,
): Promise<Growth> {
  const { metastore, log } = warehouse;
  const { name, identity } = known.table;

  async function grow(veto?: string): Promise<Growth> {
    // The lock holds up every query, so it is not taken for what is refused, or done already.
    const plan = await planFor(metastore, await confirmUnchanged(metastore, known), wanted, veto);
    const revise = async (current: Table, transaction: Transaction): Promise<Change | undefined> => {
      const change =
        current.identity === identity ? (await planFor(metastore, current, wanted, veto)).change : undefined;
      // HiveServer2 keeps its copy of a partition until the table's write ids change.
      if (change?.cascade) await metastore.allocateWriteId(transaction.id, name);
      return change;
    };
    if (!plan.change) return plan;
    const lost = known.layout.file.hiveMajorVersion < 4 ? await constrainedColumns(metastore, known.table) : [];
    try {
      await alterUnderLock(warehouse, name, { ...by, lock: 'exclusive', revise });
    } catch (error) {
      if (!plan.change.cascade || !isVeto(error)) throw error;
      return grow(messageOf(error));
    }
    if (lost.length > 0) {
      const fix = `Columns were added to ${qualifiedName(name)}: drop and add the constraints of ${lost.join(', ')}.`;
      log.warn({ code: 'CONSTRAINTS_LOST' }, `${LOSES_CONSTRAINTS} ${fix}`);
    }
    return plan;
  }

  return grow();
}

/** Whether the metastore refused a change of type, or ran out of time for it, and would again. */
function isVeto(error: unknown): boolean {
  return hasCode(error, 'TABLE_INVALID') || /Cannot change stats state|Timeout when executing/.test(messageOf(error));
}

/** With a `veto`, no column changes its type. */
async function planFor(metastore: Metastore, table: Table, wanted: readonly ChangeSet[], veto?: string): Promise<Plan> {
  const layout = await layoutOf(metastore, table);
  const whyFixed: WhyFixed = veto === undefined ? whyFixedIn(metastore, { table, layout }) : async () => veto;
  const growth = await planGrowth(layout, wanted, whyFixed);
  if (growth.made.length === 0) return { ...growth, change: undefined };

  const before = layout.file.columns;
  const columns = growth.columns.map((field, at) => {
    const own = table.storage.columns[at];
    return field === before[at] ? own : { ...own, name: field.name, type: typeName(field.type) };
  });
  // Hive reads and compacts a partition by its own types, and fails on Parquet if those are older than the table's.
  const isRetyped = before.some((field, at) => field !== growth.columns[at]);
  return { ...growth, change: { columns, cascade: isRetyped ? await trustedWrites(metastore, table) : undefined } };
}

/** It asks the metastore when it is first needed, and keeps the answers. */
export function whyFixedIn(metastore: Metastore, { table, layout }: Pick<WritableTable, 'table' | 'layout'>): WhyFixed {
  let constrained: Promise<string[]> | undefined;
  let ofPartitions: Promise<string | undefined> | undefined;
  return async (column) => {
    constrained ??= constrainedColumns(metastore, table);
    const names = await constrained;
    if (names.includes(column))
      return 'It has a constraint, which Hive drops with a change of type. Change the column, and add the constraint again.';
    if (names.length > 0 && layout.file.hiveMajorVersion < 4)
      return `${LOSES_CONSTRAINTS} Change the column, and then drop and add those of ${names.join(', ')}.`;
    ofPartitions ??= whyPartitionsStay(metastore, table);
    return ofPartitions;
  };
}

/**
 * The writes whose statistics Hive 4 may go on calling accurate. None without partitions: there it stores the other
 * columns' statistics anew, and would flag them although they lack our rows.
 */
async function trustedWrites(metastore: Metastore, table: Table): Promise<IdSnapshot> {
  return table.partitionColumns.length > 0 ? (await metastore.snapshot(table.name)).writeIds : NO_WRITES;
}

/** Of the table's own. Hive 3.1 also lists the constraints that it has lost, under no name or a partition column's. */
async function constrainedColumns(metastore: Metastore, { name, storage }: Table): Promise<string[]> {
  const constrained = await metastore.constrainedColumns(name);
  return storage.columns.flatMap((column) => (constrained.has(column.name) ? column.name : []));
}

async function whyPartitionsStay(metastore: Metastore, table: Table): Promise<string | undefined> {
  if (table.partitionColumns.length === 0) return undefined;
  for (const partition of await metastore.getPartitions(table.name, await metastore.partitionNames(table.name))) {
    const reason = whyNotCascaded(partition, table);
    if (reason) return reason;
  }
  return undefined;
}
