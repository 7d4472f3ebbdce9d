import { randomBytes, randomUUID } from 'node:crypto';
import { childOf } from '../../../clients/storage/storage.ts';
import { openFileFormat } from '../../../formats/open-format.ts';
import type { TableName } from '../../../schema/table.ts';
import { typeName } from '../../../schema/type-names.ts';
import type { Field } from '../../../schema/types.ts';
import { icebergTwinOf, replayRaced, type StoredReject, type TableRejects, type Writer } from '../../store.ts';
import type { Committer } from '../commit/committer.ts';
import { type Staged, stage } from '../commit/staging.ts';
import { type NewFiles, readAvro, readWhole } from '../files.ts';
import { describe, fileSpecOf } from '../layout.ts';
import { type Entry, liveEntriesOf } from '../manifests/manifest.ts';
import { folderFor, type IcebergField, unsupported, type Version } from '../metadata/metadata.ts';
import { ensureOwnTable } from './own-tables.ts';
import { parquetRows, parseReject, partitionOf, REJECT_COLUMNS, rejectCells } from './reject-rows.ts';
import { formatStored, parseStored } from './stored-json.ts';

/** The columns of a file of deletes by position. */
const DELETE_FIELDS: readonly IcebergField[] = [
  { id: 2_147_483_546, name: 'file_path', required: true, type: 'string' },
  { id: 2_147_483_545, name: 'pos', required: true, type: 'long' },
];
const CONTENT = { rows: 0, positions: 1 };
const MOVE_IT = 'Rename it, and hivestream makes a new one.';

interface PlacedReject {
  readonly reject: StoredReject;
  readonly file: string;
  readonly position: number;
}

/** One pipeline's rows in the Iceberg rejects table. Engines may compact it, and delete from it. */
export class RejectsTable {
  readonly name: TableName;
  readonly #committer: Committer;
  readonly #pipeline: string;

  constructor(committer: Committer, { table, rejectsTable, name }: Writer) {
    this.name = icebergTwinOf(table.database, rejectsTable);
    this.#committer = committer;
    this.#pipeline = name;
  }

  /** `beside` is a table of the same writer. */
  async ensure(beside: Version | undefined): Promise<Version> {
    const comment =
      'Records that hivestream could not store, with the reason. `hivestream rejects replay` tries them again.';
    const recipe = {
      partitionedBy: { pipeline: 'string' },
      columns: async () => [...REJECT_COLUMNS],
      properties: { comment },
    };
    return assertOurs(await ensureOwnTable(this.#committer.catalog, this.name, recipe, beside));
  }

  async stage(version: Version, rejects: readonly TableRejects[], files: NewFiles): Promise<Staged | undefined> {
    const [prefix, rejectedAt, pipeline] = [randomBytes(8).toString('hex'), Date.now(), this.#pipeline];
    function* rows(): Generator<ReturnType<typeof rejectCells>> {
      let index = 0;
      for (const { table, records } of rejects)
        for (const record of records)
          yield rejectCells({ ...record, id: `${prefix}-${index++}`, rejectedAt, table }, pipeline);
    }
    const { file } = describe(version).layout;
    const format = await openFileFormat(file);
    return stage(version, { format, partitions: [partitionOf(pipeline, file.columns, format, rows())] }, files);
  }

  /** Writes the ids to a file, and gives its location. Throws REPLAY_RACED unless all of them are stored. */
  async prepareRemoval(version: Version, ids: ReadonlySet<string>, files: NewFiles): Promise<string> {
    const found = await this.#committer.catalog.steadily(this.name, (current) => this.#placesOf(current, ids));
    if (found.length < ids.size) throw replayRaced();
    const location = childOf(folderFor(version.metadata, 'metadata'), `replayed-${randomUUID()}.json`);
    return files.writeBytes(location, Buffer.from(formatStored({ ids: [...ids] })), version.metadata.location);
  }

  /** Where the rejects are is known only for one version, since a compaction moves them. */
  async stageRemoval(version: Version, removal: string, files: NewFiles): Promise<Staged | undefined> {
    const text = (await readWhole(this.#committer.catalog.warehouse.storage, removal)).toString();
    const places = await this.#placesOf(version, new Set(parseStored<{ ids: string[] }>(text, removal).ids));
    places.sort(([fileA, a], [fileB, b]) => (fileA === fileB ? a - b : fileA < fileB ? -1 : 1));
    const spec = fileSpecOf(DELETE_FIELDS, version.metadata);
    const format = await openFileFormat(spec);
    const partitions = [partitionOf(this.#pipeline, spec.columns, format, places)];
    return stage(version, { format, partitions, deletes: DELETE_FIELDS }, files);
  }

  async *read(): AsyncGenerator<StoredReject[]> {
    const version = await this.#committer.catalog.find(this.name);
    if (version) for await (const placed of this.#scan(version)) yield placed.map(({ reject }) => reject);
  }

  async #placesOf(version: Version, ids: ReadonlySet<string>): Promise<[file: string, position: number][]> {
    const places: [string, number][] = [];
    for await (const placed of this.#scan(version))
      for (const { reject, file, position } of placed) if (ids.has(reject.id)) places.push([file, position]);
    return places;
  }

  async *#scan(version: Version): AsyncGenerator<PlacedReject[]> {
    const { storage } = this.#committer.catalog.warehouse;
    const files = await this.#filesOf(assertOurs(version));
    const deleted = new Map<string, Set<number>>();
    for (const { file_path: location } of files.filter(({ content }) => content === CONTENT.positions)) {
      for await (const rows of parquetRows<{ file_path: string; pos: number }>(
        location,
        await readWhole(storage, location),
      ))
        for (const { file_path, pos } of rows) deleted.set(file_path, (deleted.get(file_path) ?? new Set()).add(pos));
    }
    for (const { file_path: file, record_count } of files.filter(({ content }) => content === CONTENT.rows)) {
      if (deleted.get(file)?.size === record_count) continue;
      let next = 0;
      for await (const rows of parquetRows<Record<string, string | null>>(file, await readWhole(storage, file))) {
        const placed = rows.map((row) => ({ reject: parseReject(row, file), file, position: next++ }));
        yield placed.filter(({ position }) => !deleted.get(file)?.has(position));
      }
    }
  }

  /** The pipeline's, the oldest first. */
  async #filesOf(version: Version): Promise<Entry['data_file'][]> {
    const { storage } = this.#committer.catalog.warehouse;
    const found: { readonly sequence: number; readonly file: Entry['data_file'] }[] = [];
    for (const manifest of (await this.#committer.manifestsOf(version)).manifests) {
      for (const { sequence_number, data_file: file } of liveEntriesOf(
        await readAvro(storage, manifest.manifest_path),
      )) {
        const { pipeline = this.#pipeline } = file.partition;
        if (pipeline !== this.#pipeline) continue;
        const isReadable = manifest.partition_spec_id === 0 && /^parquet$/i.test(file.file_format);
        if (!isReadable || !Object.values(CONTENT).includes(file.content as number)) {
          const problem = `has ${file.file_path}, and hivestream reads only Parquet files of rows or of deletes by position there`;
          throw unsupported(version, problem, 'Compact the table into Parquet.');
        }
        found.push({ sequence: sequence_number ?? manifest.sequence_number, file });
      }
    }
    return found.sort((a, b) => a.sequence - b.sequence).map(({ file }) => file);
  }
}

function assertOurs(version: Version): Version {
  const { table, layout } = describe(version);
  const spelled = (columns: readonly Field[]): string =>
    columns.map(({ name, type }) => `${name} ${typeName(type)}`).join();
  const hasOurColumns = spelled(layout.file.columns) === `${spelled(REJECT_COLUMNS)},pipeline string`;
  if (hasOurColumns && layout.partitioning?.specId === 0 && table.partitionColumns[0]?.name === 'pipeline')
    return version;
  throw unsupported(version, "lacks the columns and partitions of hivestream's rejects table", MOVE_IT);
}
