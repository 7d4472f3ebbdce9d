import { linkSync, mkdirSync, readdirSync, statSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import { pino } from 'pino';
import { connectMetastore } from '../src/clients/metastore/client.ts';
import type { Metastore } from '../src/clients/metastore/metastore.ts';
import { parseConfig } from '../src/config/load.ts';
import type { Table } from '../src/schema/table.ts';
import { type Hive, hive4 } from '../test/support/hive.ts';
import type { Workload } from './workloads.ts';

export interface BenchTable {
  readonly hive: Hive;
  readonly database: string;
  readonly table: string;
  /** `database.table`. */
  readonly name: string;
  readonly workload: Workload;
}

export interface TableOptions {
  readonly codec?: string;
  /** Where the table's database keeps its files. */
  readonly location?: string;
}

export async function withTable<T>(
  table: BenchTable,
  use: (described: Table, metastore: Metastore) => T | Promise<T>,
): Promise<T> {
  const metastore = connectMetastore(parseConfig({ hive: table.hive.addresses }), pino({ level: 'silent' }));
  try {
    const described = await metastore.getTable(table);
    if (described === undefined) throw new Error(`The table ${table.name} is gone.`);
    return await use(described, metastore);
  } finally {
    await metastore.close();
  }
}

function folderOf({ storage }: Table): string {
  return storage.location.replace(/^file:\/*/, '/');
}

function filesUnder(folder: string): string[] {
  return readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !entry.name.startsWith('.'))
    .map((entry) => join(entry.parentPath, entry.name));
}

/** The size of a local table's data files. */
export function bytesOf(table: BenchTable): Promise<number> {
  return withTable(table, (described) =>
    filesUnder(folderOf(described)).reduce((sum, file) => sum + statSync(file).size, 0),
  );
}

/** The benchmark's tables, each in a database of its own. */
export class Tables {
  readonly #made: BenchTable[] = [];

  async create(hive: Hive, workload: Workload, { codec = 'ZLIB', location }: TableOptions = {}): Promise<BenchTable> {
    const database = await hive.createDatabase(location);
    const table = { hive, database, table: 'records', name: `${database}.records`, workload };
    this.#made.push(table);
    // Only the baseline needs to be told how JSON spells a timestamp.
    const formats = workload.format?.type === 'delimited' ? '' : `, 'timestamp.formats'="yyyy-MM-dd'T'HH:mm:ss.SSS'Z'"`;
    await hive.query(`CREATE TABLE ${table.name} (${workload.columns}) ${workload.layout} STORED AS ORC
      TBLPROPERTIES ('transactional'='true', 'no_auto_compaction'='true', 'orc.compress'='${codec}'${formats})`);
    return table;
  }

  /**
   * The baseline's library belongs to Hive 3.1, which runs no jobs on Java 17. So Hive 4 judges both programs: their
   * files are linked into a table of its own, which is given as many committed write ids as they use.
   */
  async inHive4(table: BenchTable): Promise<BenchTable> {
    if (table.hive === hive4) return table;
    const copy = await this.create(hive4, table.workload);
    const source = await withTable(table, folderOf);
    const files = filesUnder(source).map((file) => relative(source, file));
    await withTable(copy, async (described, metastore) => {
      const partitions = new Set(files.map((file) => dirname(dirname(file))).filter((name) => name !== '.'));
      if (partitions.size > 0)
        await metastore.addPartitions(
          described,
          [...partitions].map((name) => [name.split('=')[1]]),
        );
      for (const file of files) {
        mkdirSync(dirname(join(folderOf(described), file)), { recursive: true });
        linkSync(join(source, file), join(folderOf(described), file));
      }
      const highest = files.reduce((id, file) => Math.max(id, Number(basename(dirname(file)).split('_')[2])), 0);
      for (let writeId = 0; writeId < highest; ) {
        const transaction = await metastore.openTransaction('benchmark');
        writeId = await metastore.allocateWriteId(transaction, copy);
        await metastore.commit(transaction);
      }
    });
    return copy;
  }

  /** Throws unless Hive finds that many rows in each table, and the same ones. */
  async assertSameRows(expected: number, ...tables: BenchTable[]): Promise<void> {
    const checksums = new Set<string | null>();
    for (const table of tables) {
      const readable = await this.inHive4(table);
      const columns = await withTable(readable, ({ storage, partitionColumns }) =>
        [...storage.columns, ...partitionColumns].map(({ name }) => `\`${name}\``),
      );
      const checksum = tables.length > 1 ? `sum(murmur_hash(hash(${columns})))` : '0';
      const [[rows, sum]] = await hive4.query(`SELECT count(*), ${checksum} FROM ${readable.name}`);
      if (Number(rows) !== expected) throw new Error(`Hive finds ${rows} rows in ${table.name}, not ${expected}.`);
      checksums.add(sum);
    }
    if (checksums.size > 1) throw new Error(`The rows of ${tables.map(({ name }) => name).join(' and ')} differ.`);
  }

  /** The databases stay: Hive 4.0.1 deadlocks if one is dropped while its offsets table is being compacted. */
  async dropAll(): Promise<void> {
    for (const { hive, name } of this.#made.splice(0)) await hive.query(`DROP TABLE ${name}`);
  }
}
