import type { TableName } from '../schema/table.ts';
import { createTableSql, field, type TableDefinition } from './sql/table-definition.ts';
import type { CallOptions, FileFormatName } from './types.ts';

export type RunStatement = (sql: string, options?: CallOptions) => Promise<void>;

/** Describes a table step by step. With no format it is transactional ORC. */
export class CreateTableBuilder {
  readonly #table: TableDefinition;
  readonly #run: RunStatement;

  /** @internal */
  constructor(name: TableName, run: RunStatement) {
    this.#table = { name, columns: [], partitions: [], properties: new Map() };
    this.#run = run;
  }

  ifNotExists(): this {
    return this.#set({ ifNotExists: true });
  }

  column(name: string, type: string): this {
    this.#table.columns.push(field(name, type));
    return this;
  }

  partition(name: string, type: string): this {
    this.#table.partitions.push(field(name, type));
    return this;
  }

  /** One of the TBLPROPERTIES. */
  prop(key: string, value: string): this {
    this.#table.properties.set(key, value);
    return this;
  }

  clusterBy(buckets: number, ...columns: string[]): this {
    return this.#set({ buckets: { count: buckets, columns } });
  }

  /** Only ORC is transactional by default. `prop('transactional', 'true')` makes another format insert-only. */
  fileFormat(fileFormat: FileFormatName): this {
    return this.#set({ fileFormat });
  }

  inputFormat(className: string): this {
    return this.#set({ inputFormat: className });
  }

  outputFormat(className: string): this {
    return this.#set({ outputFormat: className });
  }

  serde(className: string, properties: Readonly<Record<string, string>> = {}): this {
    return this.#set({ serde: { className, properties } });
  }

  fieldDelim(fieldDelim: string): this {
    return this.#set({ fieldDelim });
  }

  /** Lets a text table hold its own delimiters, and line breaks. */
  escapeDelim(escapeDelim: string): this {
    return this.#set({ escapeDelim });
  }

  collectionDelim(collectionDelim: string): this {
    return this.#set({ collectionDelim });
  }

  mapkeyDelim(mapkeyDelim: string): this {
    return this.#set({ mapkeyDelim });
  }

  lineDelim(lineDelim: string): this {
    return this.#set({ lineDelim });
  }

  async create(options?: CallOptions): Promise<void> {
    await this.#run(this.toString(), options);
  }

  /** The statement that `create` runs. */
  toString(): string {
    return createTableSql(this.#table);
  }

  #set(change: Partial<TableDefinition>): this {
    Object.assign(this.#table, change);
    return this;
  }
}
