import type { Snapshot } from '../../../clients/metastore/metastore.ts';
import type { FileBody } from '../../../clients/storage/storage.ts';
import { HivestreamError, unsupportedTable } from '../../../errors.ts';
import { partitionName } from '../../../schema/partition-names.ts';
import { type ColumnDescription, isSameColumn, type Table, type TableName } from '../../../schema/table.ts';
import { qualifiedName } from '../../../schema/table-names.ts';
import { fileFormatOf } from '../../describe.ts';
import { assertNamesVisible } from '../../hidden-paths.ts';
import { isInsertOnly, NO_MINOR_COMPACTION } from '../../properties.ts';
import type { Warehouse } from '../../store.ts';
import { type AcidFolder, acidFolders, chooseFolders } from '../folders.ts';
import { assertSafeLocation } from '../locations.ts';
import type { TableWrite } from '../table-write.ts';
import { linesIn } from './text-files.ts';

export interface BookkeepingSchema {
  /** The setting that names this table, for messages. */
  readonly setting: string;
  readonly comment: string;
  readonly columns: readonly ColumnDescription[];
}

export interface Survey {
  readonly folders: readonly AcidFolder[];
  readonly snapshot: Snapshot;
  /** Oldest first. */
  readonly committed: readonly AcidFolder[];
}

/** A listing is not atomic. One that is quicker than the upkeep's grace cannot miss both a base and what it replaced. */
const LONGEST_TRUSTED_LISTING_MS = 30_000;

/**
 * One pipeline's partition of a table that hivestream keeps for itself. These tables are insert-only and
 * tab-separated, so that Hive can query and compact them and we can read them back without it.
 */
export class BookkeepingTable {
  readonly name: TableName;
  readonly pipeline: string;
  readonly #warehouse: Warehouse;
  readonly #schema: BookkeepingSchema;

  constructor(warehouse: Warehouse, name: TableName, pipeline: string, schema: BookkeepingSchema) {
    this.#warehouse = warehouse;
    this.name = name;
    this.pipeline = pipeline;
    this.#schema = schema;
  }

  async find(): Promise<Table | undefined> {
    const table = await this.#warehouse.metastore.getTable(this.name);
    if (table) this.#assertOurs(table);
    return table;
  }

  async ensure(): Promise<Table> {
    const facts = await this.#warehouse.metastore.facts();
    const existing = await this.find();
    if (existing) {
      assertSafeLocation(existing, facts);
      return existing;
    }
    assertNamesVisible(this.name, [], facts);
    await this.#warehouse.metastore.createTable({
      name: this.name,
      format: 'text',
      columns: this.#schema.columns,
      partitionColumns: [{ name: 'pipeline', type: 'string' }],
      properties: {
        transactional: 'true',
        transactional_properties: 'insert_only',
        comment: this.#schema.comment,
        ...NO_MINOR_COMPACTION,
      },
      serdeProperties: { 'field.delim': '\t', 'serialization.format': '\t' },
    });
    const created = await this.find();
    if (created) return created;
    throw new HivestreamError('TABLE_CHANGED', `${qualifiedName(this.name)} was dropped as it was created.`, {
      retryable: true,
    });
  }

  /** Undefined until the pipeline has written here. */
  async location(): Promise<string | undefined> {
    const names = [partitionName(['pipeline'], [this.pipeline])];
    const partitions = await this.#warehouse.metastore.getPartitions(this.name, names);
    return partitions[0]?.storage.location;
  }

  write(table: Table, body: (writeId: number) => FileBody): TableWrite {
    return {
      table,
      partitions: [{ values: [this.pipeline], files: [{ bucket: 0, body }] }],
      confirm: () => this.ensure(),
    };
  }

  /** Listing first means that whatever the cleaner had removed by then is covered by a folder that the snapshot accepts. */
  async survey(location: string): Promise<Survey> {
    const { metastore, storage } = this.#warehouse;
    const startedAt = Date.now();
    const folders = acidFolders(await storage.list(location));
    if (Date.now() - startedAt > LONGEST_TRUSTED_LISTING_MS) throw this.unsteady();
    const snapshot = await metastore.snapshot(this.name);
    return { folders, snapshot, committed: await chooseFolders(storage, location, folders, snapshot) };
  }

  /** A writer that died leaves an empty folder, but so does the cleaner, and then another folder has the rows. */
  async assertTrulyEmpty(location: string, names: readonly string[]): Promise<void> {
    if (names.length === 0) return;
    const { committed } = await this.survey(location);
    if (!names.every((name) => committed.some((folder) => folder.name === name))) throw this.unsteady();
  }

  unsteady(): HivestreamError {
    return new HivestreamError(
      'FILES_UNSTEADY',
      `The files of ${qualifiedName(this.name)} changed as they were read.`,
      {
        fix: "This passes when Hive's cleaner has finished, or storage answers more quickly.",
        retryable: true,
      },
    );
  }

  lines(folder: string): AsyncGenerator<string[]> {
    return linesIn(this.#warehouse.storage, folder);
  }

  #assertOurs(table: Table): void {
    const { storage, partitionColumns } = table;
    const isOurs =
      isInsertOnly(table) &&
      fileFormatOf(storage) === 'text' &&
      partitionColumns.map(({ name }) => name).join() === 'pipeline' &&
      this.#schema.columns.every((column, at) => isSameColumn(column, storage.columns[at]));
    if (isOurs) return;
    throw unsupportedTable(
      `The table ${qualifiedName(this.name)} is not laid out as hivestream makes it.`,
      `If hivestream made it, undo the change: another table would lack what this one has stored. If it is someone else's, name another in \`${this.#schema.setting}\`.`,
    );
  }
}
