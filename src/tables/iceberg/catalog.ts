import { gunzipSync } from 'node:zlib';
import { hasCode, messageOf } from '../../errors.ts';
import type { Table, TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { tableNotFound } from '../describe.ts';
import { kindOf } from '../properties.ts';
import { tableChanged, type Warehouse } from '../store.ts';
import { readWhole } from './files.ts';
import { damaged, type Metadata, parseMetadata, unsupported, type Version } from './metadata/metadata.ts';

/** The property in the metastore that names a table's current metadata file. To change it is to commit. */
export const POINTER = 'metadata_location';

const GZIP_MAGIC = 0x1f;

/** Finds the current version of tables. A metadata file never changes, so the last one of each table is kept. */
export class Catalog {
  readonly warehouse: Warehouse;
  readonly #latest = new Map<string, Version>();

  constructor(warehouse: Warehouse) {
    this.warehouse = warehouse;
  }

  load(name: TableName): Promise<Version> {
    return this.steadily(name, async (version) => version);
  }

  /** Undefined if there is no table of this name. Throws TABLE_CHANGED if it is of another kind. */
  async find(name: TableName): Promise<Version | undefined> {
    return this.load(name).catch((error: unknown) => {
      if (!hasCode(error, 'TABLE_NOT_FOUND')) throw error;
      return undefined;
    });
  }

  /** Does work on the current version, and again if a later commit has deleted a file that it needed. */
  async steadily<Result>(name: TableName, work: (version: Version) => Promise<Result>): Promise<Result> {
    let failure: { readonly file: string; readonly error: unknown } | undefined;
    for (;;) {
      const table = await this.warehouse.metastore.getTable(name);
      if (!table) throw tableNotFound(name);
      if (failure && failure.file === table.properties[POINTER]) throw failure.error;
      try {
        return await work(await this.versionOf(table));
      } catch (error) {
        if (!hasCode(error, 'STORAGE_NOT_FOUND')) throw error;
        failure = { file: table.properties[POINTER], error };
      }
    }
  }

  async versionOf(table: Table): Promise<Version> {
    if (kindOf(table) !== 'iceberg') throw tableChanged(table.name);
    const file = table.properties[POINTER];
    // A Hadoop catalog commits by renaming a file, and would not look at what the metastore says.
    if (file === undefined || table.properties['iceberg.catalog'] === 'location_based_table')
      throw unsupported({ table }, 'belongs to another catalog than the metastore', 'Register it in the Hive catalog.');
    const known = this.#latest.get(qualifiedName(table.name));
    return this.remember({ table, file, metadata: known?.file === file ? known.metadata : await this.read(file) });
  }

  remember(version: Version): Version {
    this.#latest.set(qualifiedName(version.table.name), version);
    return version;
  }

  async read(file: string): Promise<Metadata> {
    const bytes = await readWhole(this.warehouse.storage, file);
    try {
      return parseMetadata((bytes[0] === GZIP_MAGIC ? gunzipSync(bytes) : bytes).toString());
    } catch (error) {
      throw damaged(file, messageOf(error));
    }
  }
}
