import { openOrc } from '../../../../../src/formats/orc/format.ts';
import type { Table } from '../../../../../src/schema/table.ts';
import { marked } from '../../../../../src/tables/acid/statistics/properties.ts';
import { AcidStore } from '../../../../../src/tables/acid/store.ts';
import { keyOf } from '../../../../../src/tables/key.ts';
import type { TableRows, Warehouse } from '../../../../../src/tables/store.ts';
import { RefusedChanges } from '../../../../../src/upsert/upsert.ts';
import { type Change, packChanges } from '../../../../support/changes.ts';
import { COLUMNS, ORC_PROPERTIES } from './files.ts';
import { runStatement } from './statements.ts';
import { KAFKA_PARTITIONS, recordsBetween, type Setting, type Workload, type Writer } from './workload.ts';

/** The partition columns of each. The key is `id` alone, so a row of `accounts` moves when its day changes. */
const TABLES = { accounts: [{ name: 'day', type: 'int' }], tags: [] };
const KEYS_IN_A_KAFKA_PARTITION = 3;
const CHANGES_IN_A_RECORD = 3;
const NOTE = 2;

type RoutedChange = Change & { readonly table: string };

/** One pipeline that routes changes to two tables. The judge is a plain map of keys. */
export class Upserts implements Workload {
  readonly pipelineOfReplica = ['mirror', 'mirror', 'mirror'];
  readonly #setting: Setting;
  /** By Kafka partition and offset. */
  readonly #log: RoutedChange[][][];
  /** By table and key. */
  readonly #expected = new Map<string, { location: string; row: string }>();
  readonly #applied = KAFKA_PARTITIONS.map(() => 0);

  constructor(setting: Setting) {
    this.#setting = setting;
    for (const [table, partitionColumns] of Object.entries(TABLES)) {
      setting.metastore.createTable({
        name: { database: 'db', table },
        format: 'orc',
        columns: Object.entries(COLUMNS).map(([name, type]) => ({ name, type })),
        partitionColumns,
        properties: marked({ transactional: 'true', ...ORC_PROPERTIES }),
      });
    }
    this.#log = KAFKA_PARTITIONS.map((partition) =>
      Array.from({ length: setting.logLength }, (_, offset) =>
        Array.from({ length: setting.random.between(1, CHANGES_IN_A_RECORD) }, (_, at) =>
          this.#anyChange(partition, `${offset}.${at}`),
        ),
      ),
    );
  }

  writer(warehouse: Warehouse, pipeline: string): Writer {
    const { metastore, note } = this.#setting;
    const table = metastore.getTable({ database: 'db', table: 'accounts' }) as Table;
    const names = { name: pipeline, table: table.name, offsetsTable: 'offsets', rejectsTable: 'rejects' };
    const store = new AcidStore(warehouse, { ...names, agent: 'simulation', indexMemory: 2 ** 30 });
    const targets: Record<string, TableRows['target']> = {};
    async function rowsOf(name: string, changes: Change[], except: Set<number>): Promise<TableRows> {
      if (!targets[name]) {
        const opened = await store.open({ database: 'db', table: name });
        targets[name] = { ...opened, format: await openOrc(opened.layout.file) };
      }
      const { layout } = targets[name];
      const upsert = { key: keyOf(name, layout, ['id']), scope: [], except };
      return { target: targets[name], partitions: packChanges(layout.file.columns, changes), upsert };
    }
    return {
      ledger: store.positions,
      table,
      commit: async (from, reached, positions) => {
        const changes = recordsBetween(from, reached)
          .flatMap(({ partition, offset }) => this.#log[partition][offset])
          .map((change, order) => ({ ...change, order }));
        const [tables, except] = [[] as TableRows[], new Set<number>()];
        for (const [name, some] of Map.groupBy(changes, (change) => change.table))
          tables.push(await rowsOf(name, some, except));
        for (;;) {
          try {
            await store.commit({ tables, positions });
            return note(`commit to ${tables.length}`);
          } catch (error) {
            if (!(error instanceof RefusedChanges)) throw error;
            note(error.code);
            for (const order of error.refusals.keys()) except.add(order);
          }
        }
      },
    };
  }

  judge(_pipeline: string, offsets: readonly number[]): void {
    for (const [partition, end] of offsets.entries()) {
      for (const change of this.#log[partition].slice(this.#applied[partition], end).flat()) this.#apply(change);
      this.#applied[partition] = end;
    }
    const { metastore, hive } = this.#setting;
    const found = new Map<string, string>();
    for (const [location, { table }] of metastore.partitions) {
      for (const { row } of table in TABLES ? hive.rowsIn(location, table) : []) {
        const key = `${table} ${Number.parseInt(row, 10)}`;
        if (found.has(key)) throw new Error(`The key ${key} has two rows: ${found.get(key)} and ${location} ${row}.`);
        found.set(key, `${location} ${row}`);
      }
    }
    for (const key of new Set([...found.keys(), ...this.#expected.keys()])) {
      const expected = this.#expected.get(key);
      const wanted = expected && `${expected.location} ${expected.row}`;
      if (found.get(key) !== wanted)
        throw new Error(`The key ${key} has ${found.get(key) ?? 'no row'} in place of ${wanted ?? 'none'}.`);
    }
  }

  async runStatement(location: string, table: string): Promise<void> {
    if (!(table in TABLES)) return;
    await runStatement(this.#setting, location, table, (effect) => {
      for (const [key, expected] of this.#expected) {
        if (expected.location !== location) continue;
        const row = effect(expected.row);
        if (row === undefined) this.#expected.delete(key);
        else expected.row = row;
      }
    });
  }

  /** A change that leaves out its note keeps the stored one, and is refused if there is none. */
  #apply({ table, kind, row: [id, v, sent], partition, unsent }: RoutedChange): void {
    const key = `${table} ${id}`;
    const note = unsent ? this.#expected.get(key)?.row.split(' ')[NOTE] : sent;
    const location = [`/${table}`, ...(partition ?? [])].join('/day=');
    if (kind === 'remove') this.#expected.delete(key);
    else if (note !== undefined) this.#expected.set(key, { location, row: `${id} ${v} ${note}` });
  }

  #anyChange(kafkaPartition: number, v: string): RoutedChange {
    const { random } = this.#setting;
    const table = random.pick(['accounts', 'accounts', 'tags']);
    const id = `${random.between(1, KEYS_IN_A_KAFKA_PARTITION) * KAFKA_PARTITIONS.length + kafkaPartition}`;
    if (random.oneIn(5)) return { table, kind: 'remove', row: [id, null, null] };
    const partition = TABLES[table].map(() => `${random.between(0, 2)}`);
    if (random.oneIn(8)) return { table, kind: 'put', row: [id, v, null], partition, unsent: [NOTE] };
    return { table, kind: 'put', row: [id, v, `note${v}`], partition };
  }
}
