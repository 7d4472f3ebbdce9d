import { HivestreamError, hasCode, messageOf } from '../../errors.ts';
import type { Constraints, Table, TableName } from '../../schema/table.ts';
import {
  type Fields,
  flag,
  ints,
  long,
  type Struct,
  struct,
  structs,
  text,
  texts,
} from '../transport/thrift-struct.ts';
import type { Call, MetastoreCalls } from './calls.ts';
import { readSetting } from './facts.ts';
import type { TableLocks } from './locks.ts';
import type { NewTable, Revision } from './metastore.ts';
import {
  alterContext,
  CASCADE,
  changed,
  newTableFields,
  noWriteIds,
  TABLE,
  tableFrom,
  writeIdList,
} from './objects.ts';

/** One call alters every partition. By default the metastore gives up after ten minutes, and says so. */
const CASCADE_TIMEOUT_MS = 11 * 60_000;

/** Hive tries a comparison that its database cannot make for 20 seconds, before it says so. */
const FIRST_COMPARISON_TIMEOUT_MS = 60_000;
/** Derby, Oracle and SQL Server keep a property in a type that has no `=`, and Hive compares only in direct SQL. */
const CANNOT_COMPARE = /\bCLOB\b|\bntext\b|make sure direct SQL is enabled/;

const INSERT_ONLY_TABLES = 2;
/** Without these, Hive 4 refuses to create a transactional table. */
const WRITE_CAPABILITIES = texts(['HIVEFULLACIDWRITE', 'HIVEMANAGEDINSERTWRITE']);

/** Tables. An alter call replaces the whole object, so each one sends back what it has just read, unknown fields too. */
export class Catalog {
  /** False once the metastore's database has proved unable to compare a property with its expected value. */
  mayCompare = true;
  #hasCompared = false;
  readonly #calls: MetastoreCalls;
  readonly #locks: TableLocks;
  readonly #owner: string;

  constructor(calls: MetastoreCalls, locks: TableLocks, owner: string) {
    this.#locks = locks;
    this.#calls = calls;
    this.#owner = owner;
  }

  async getTable(name: TableName): Promise<Table | undefined> {
    try {
      return tableFrom(await readTable(this.#calls, name));
    } catch (error) {
      if (hasCode(error, 'TABLE_NOT_FOUND')) return undefined;
      throw error;
    }
  }

  async listTables(database: string): Promise<readonly string[]> {
    return (await this.#calls.read({ method: 'get_all_tables', parameters: { 1: text(database) } })).texts(0);
  }

  async getConstraints(name: TableName): Promise<Constraints> {
    const request = await this.#constraintsRequest(name);
    const enabled = async (method: string, enabledField: number): Promise<Struct[]> =>
      (await this.#constraints(method, request)).filter((constraint) => constraint.flag(enabledField));
    const columnOf = (constraint: Struct): string => constraint.text(4) ?? '';
    const notNull = await enabled('get_not_null_constraints', 6);
    const defaults = await enabled('get_default_constraints', 7);
    return {
      notNull: new Set(notNull.map(columnOf)),
      defaults: new Map(defaults.map((constraint) => [columnOf(constraint), constraint.text(5) ?? ''])),
    };
  }

  async constrainedColumns(name: TableName): Promise<ReadonlySet<string>> {
    const request = await this.#constraintsRequest(name);
    const { 1: catalog, 2: database, 3: table } = request;
    const lookUps: (readonly [method: string, request: Fields, columnField: number])[] = [
      ...['not_null', 'default', 'unique', 'check'].map((kind) => [`get_${kind}_constraints`, request, 4] as const),
      ['get_primary_keys', { 1: database, 2: table, 3: catalog }, 3],
      ['get_foreign_keys', { 3: database, 4: table, 5: catalog }, 6],
    ];
    const columns = new Set<string>();
    for (const [method, fields, columnField] of lookUps) {
      for (const constraint of await this.#constraints(method, fields)) columns.add(constraint.text(columnField) ?? '');
    }
    return columns;
  }

  async #constraintsRequest(name: TableName): Promise<Fields> {
    const catalog = (await readTable(this.#calls, name)).text(TABLE.catalog) ?? 'hive';
    return { 1: text(catalog), 2: text(name.database), 3: text(name.table) };
  }

  async #constraints(method: string, request: Fields): Promise<readonly Struct[]> {
    const parameters = { 1: struct(request) };
    return (await this.#calls.read({ method, parameters, throws: { 2: 'TABLE_NOT_FOUND' } })).struct(0).structs(1);
  }

  async createTable(table: NewTable): Promise<boolean> {
    const definition = struct(newTableFields(table, this.#owner));
    const throws = { 1: 'TABLE_EXISTS', 2: 'TABLE_INVALID', 4: 'TABLE_INVALID' } as const;
    const create: Call = {
      method: 'create_table_req',
      parameters: { 1: struct({ 1: definition, 9: WRITE_CAPABILITIES, 10: text('hivestream') }) },
      throws,
      older: { method: 'create_table', parameters: { 1: definition }, throws },
    };
    try {
      // The loser of a race deletes only a folder that the metastore made for it.
      await (table.location === undefined ? this.#locks.create(table.name, create) : this.#calls.write(create));
      return true;
    } catch (error) {
      if (hasCode(error, 'TABLE_EXISTS')) return false;
      if (!hasCode(error, 'METASTORE_FAILED')) throw error;
      // Hive 4 has no exception of its own for a missing database here.
      await requireDatabase(this.#calls, table.name.database);
      throw error;
    }
  }

  async alterTable(name: TableName, revise: Revision<Table>): Promise<void> {
    const current = await readTable(this.#calls, name);
    const change = await revise(tableFrom(current));
    if (!change) return;
    const [database, table, altered] = [text(name.database), text(name.table), struct(changed(current, TABLE, change))];
    const { cascade, beforeSending } = change;
    if (change.expected?.isReliedOn && !this.mayCompare) throw cannotCompare();
    const expected = this.mayCompare ? change.expected : undefined;
    const context = cascade ? CASCADE : alterContext(expected);
    const firstTimeoutMs = expected && !this.#hasCompared ? FIRST_COMPARISON_TIMEOUT_MS : undefined;
    const throws = (cascade ?? change.expected) && ({ 1: 'TABLE_INVALID' } as const);
    const shared = { throws, beforeSending };
    const writeIds = cascade && writeIdList(name, cascade);
    try {
      await this.#calls.write({
        method: 'alter_table_req',
        parameters: { 1: struct({ 2: database, 3: table, 4: altered, 5: context, 7: writeIds }) },
        ...shared,
        leastTimeoutMs: cascade ? CASCADE_TIMEOUT_MS : firstTimeoutMs,
        older: {
          method: 'alter_table_with_environment_context',
          parameters: { 1: database, 2: table, 3: altered, 4: context },
          ...shared,
          leastTimeoutMs: cascade && CASCADE_TIMEOUT_MS,
        },
      });
      this.#hasCompared ||= expected !== undefined;
    } catch (error) {
      if (!expected || !CANNOT_COMPARE.test(messageOf(error))) throw error;
      this.mayCompare = false;
      throw cannotCompare(error);
    }
  }

  /** The statistics of no columns: the one call that sets the write id and does not replace the table. */
  async stampTable(name: TableName, writeId: number): Promise<void> {
    const target = struct({ 1: flag(true), 2: text(name.database), 3: text(name.table) });
    const statistics = structs([{ 1: target, 2: structs([]), 4: text('hive') }]);
    await this.#calls.write({
      method: 'update_table_column_statistics_req',
      parameters: { 1: struct({ 1: statistics, 3: long(writeId), 4: noWriteIds(name), 5: text('hive') }) },
    });
  }
}

function cannotCompare(cause?: unknown): HivestreamError {
  const problem = "The metastore's database cannot compare and set a table's property.";
  return new HivestreamError('COMPARE_UNSUPPORTED', problem, { retryable: true, cause });
}

/** Naming no processor capabilities keeps Hive 4 from showing us a translated table. */
export async function readTable(calls: MetastoreCalls, { database, table }: TableName): Promise<Struct> {
  const reply = await calls.read({
    method: 'get_table_req',
    parameters: { 1: struct({ 1: text(database), 2: text(table), 3: struct({ 1: ints([INSERT_ONLY_TABLES]) }) }) },
    throws: { 2: 'TABLE_NOT_FOUND' },
  });
  return reply.struct(0).struct(1);
}

/** Gives its folders. Throws DATABASE_NOT_FOUND. */
export async function requireDatabase(calls: MetastoreCalls, database: string): Promise<string[]> {
  const catalog = await readSetting(calls, 'metastore.catalog.default', 'hive');
  const throws = { 1: 'DATABASE_NOT_FOUND' } as const;
  const reply = await calls.read({
    method: 'get_database_req',
    parameters: { 1: struct({ 1: text(database), 2: text(catalog) }) },
    throws,
    older: { method: 'get_database', parameters: { 1: text(database) }, throws },
  });
  return [3, 10].flatMap((field) => reply.struct(0).text(field) || []);
}
