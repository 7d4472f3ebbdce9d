import { hasCode } from '../errors.ts';
import type { Clients } from './clients.ts';
import { CreateTableBuilder } from './create-table-builder.ts';
import type { Cargo } from './load/write.ts';
import { MergeBuilder } from './merge-builder.ts';
import type {
  PartitionLoaderOptions,
  ReadOptions,
  Settings,
  WriteOptions,
  WriteResult,
  WriteSource,
} from './options.ts';
import { runTyped } from './results/pages.ts';
import { QueryResult } from './results/query-result.ts';
import { quoteName, quoteTable, readTableName } from './sql/quote.ts';
import { readOnlyQuery } from './sql/read-only.ts';
import { singleStatement } from './sql/tokens.ts';
import { TableQuery } from './table-query.ts';
import type { CallOptions, TableColumn } from './types.ts';

/** Loads data into the partition that its options define. */
export interface PartitionLoader {
  write(data: WriteSource): Promise<WriteResult>;
  load(files: string | readonly string[], options?: ReadOptions): Promise<WriteResult>;
}

/** Statements, queries and batch writes, under the names that the Hive Warehouse Connector gives them. */
export class HiveWarehouseSession {
  readonly #clients: Clients;
  #database: string;

  /**
   * Connects to HiveServer2. `settings` are those of the configuration file, or its path.
   * With a metastore and no server in them, nothing connects yet, and the session runs no statements.
   */
  static async open(settings: Settings | string): Promise<HiveWarehouseSession> {
    const { openClients, readSettings } = await import('./settings.ts');
    const config = readSettings(settings);
    const clients = openClients(config);
    if (config.hive.server !== undefined || config.hive.metastore.length === 0) await clients.server();
    return new HiveWarehouseSession(clients);
  }

  private constructor(clients: Clients) {
    this.#clients = clients;
    this.#database = clients.firstDatabase;
  }

  /** The database of each table that is named without one, from now on. */
  async setDatabase(name: string, options?: CallOptions): Promise<void> {
    await this.#run(`USE ${quoteName(name)}`, options);
  }

  showDatabases(options?: CallOptions): Promise<string[]> {
    return this.#firstColumn('SHOW DATABASES', options);
  }

  showTables(options?: CallOptions): Promise<string[]> {
    return this.#firstColumn('SHOW TABLES', options);
  }

  /** The table's columns, with its partition columns last. */
  async describeTable(table: string, options?: CallOptions): Promise<TableColumn[]> {
    const rows = await (await this.execute(`DESCRIBE ${this.#quote(table)}`, options)).toArray();
    // A row without a type ends the columns. The partition columns are then listed again.
    const gap = rows.findIndex((row) => !row.data_type);
    const partitions = gap < 0 ? [] : rows.slice(gap).map((row) => row.col_name);
    return (gap < 0 ? rows : rows.slice(0, gap)).map(({ col_name, data_type, comment }) => ({
      name: String(col_name),
      type: String(data_type),
      comment: comment && comment !== 'from deserializer' ? String(comment) : undefined,
      partition: partitions.includes(col_name),
    }));
  }

  async createDatabase(name: string, ifNotExists: boolean = false, options?: CallOptions): Promise<void> {
    await this.#run(`CREATE DATABASE ${ifNotExists ? 'IF NOT EXISTS ' : ''}${quoteName(name)}`, options);
  }

  async dropDatabase(
    name: string,
    ifExists: boolean = false,
    cascade: boolean = false,
    options?: CallOptions,
  ): Promise<void> {
    const sql = `DROP DATABASE ${ifExists ? 'IF EXISTS ' : ''}${quoteName(name)}${cascade ? ' CASCADE' : ''}`;
    await this.#drop(sql, ifExists, options);
  }

  async dropTable(
    table: string,
    ifExists: boolean = false,
    purge: boolean = false,
    options?: CallOptions,
  ): Promise<void> {
    const sql = `DROP TABLE ${ifExists ? 'IF EXISTS ' : ''}${this.#quote(table)}${purge ? ' PURGE' : ''}`;
    await this.#drop(sql, ifExists, options);
  }

  createTable(table: string): CreateTableBuilder {
    return new CreateTableBuilder(readTableName(table, this.#database), (sql, options) => this.#run(sql, options));
  }

  /** Runs a statement that has no result. With `propagateException` off, a failure gives false instead of an error. */
  async executeUpdate(sql: string, propagateException: boolean = true, options?: CallOptions): Promise<boolean> {
    try {
      await this.#run(sql, options);
      return true;
    } catch (error) {
      if (propagateException || hasCode(error, 'CANCELLED', 'CLOSED')) throw error;
      return false;
    }
  }

  /** Runs any statement, and resolves when its rows, if it has any, can be read. */
  async execute(sql: string, options: CallOptions = {}): Promise<QueryResult> {
    const result = await runTyped(await this.#clients.server(), singleStatement(sql), options.signal);
    // Writes go past HiveServer2, and must follow a USE all the same.
    if (result.fields.length === 0 && /\buse\b/i.test(sql))
      [this.#database] = await this.#firstColumn('SELECT current_database()');
    return new QueryResult(result);
  }

  /** The same as `execute`. */
  executeQuery(sql: string, options?: CallOptions): Promise<QueryResult> {
    return this.execute(sql, options);
  }

  /** Runs one SELECT or WITH … SELECT, and refuses anything else with SQL_NOT_READ_ONLY. */
  async sql(query: string, options?: CallOptions): Promise<QueryResult> {
    return this.execute(readOnlyQuery(query), options);
  }

  table(table: string): TableQuery {
    const name = readTableName(table, this.#database);
    return new TableQuery(
      { from: quoteTable(name) },
      {
        inHive: (sql, options) => this.execute(sql, options),
        directly: async (steps, { signal }) => {
          const { readDirectly } = await import('./direct/read.ts');
          return new QueryResult(await readDirectly(this.#clients, name, steps, signal));
        },
      },
    );
  }

  mergeBuilder(): MergeBuilder {
    return new MergeBuilder(this.#database, (sql, options) => this.#run(sql, options));
  }

  /** Writes rows or Arrow to a table: all of them, or none. */
  write(data: WriteSource, options: WriteOptions): Promise<WriteResult> {
    return this.#write({ data }, options);
  }

  /** Writes local files, or the files in folders, to a table: all of them, or none. */
  load(files: string | readonly string[], options: WriteOptions & ReadOptions): Promise<WriteResult> {
    return this.#write({ files }, options);
  }

  partitionLoader(options: PartitionLoaderOptions): PartitionLoader {
    const database = this.#database;
    const run = async (cargo: Cargo, reading?: ReadOptions): Promise<WriteResult> => {
      const { loadPartition } = await import('./load/partition-load.ts');
      return loadPartition(this.#clients, database, cargo, { ...options, ...reading });
    };
    return { write: (data) => run({ data }), load: (files, reading) => run({ files }, reading) };
  }

  /** Ends whatever still runs, and frees the connections and threads. */
  close(): Promise<void> {
    return this.#clients.close();
  }

  #quote(table: string): string {
    return quoteTable(readTableName(table, this.#database));
  }

  async #run(sql: string, options?: CallOptions): Promise<void> {
    await (await this.execute(sql, options)).close();
  }

  /** By default Hive drops what does not exist without complaint, IF EXISTS or not. */
  #drop(sql: string, ifExists: boolean, options?: CallOptions): Promise<void> {
    const settings = ifExists ? undefined : { 'hive.exec.drop.ignorenonexistent': 'false' };
    return this.#clients.run(sql, { signal: options?.signal, settings });
  }

  async #firstColumn(sql: string, options?: CallOptions): Promise<string[]> {
    const rows = await (await this.execute(sql, options)).toArray();
    return rows.map((row) => String(Object.values(row)[0]));
  }

  async #write(cargo: Cargo, options: WriteOptions): Promise<WriteResult> {
    const database = this.#database;
    const { write } = await import('./load/write.ts');
    return write(this.#clients, database, cargo, options);
  }
}
