import { HivestreamError, hasCode, messageOf } from '../../errors.ts';
import type { Input } from '../../formats/files/types.ts';
import type { RejectedRecord } from '../../formats/record.ts';
import { inputNames } from '../../inference/input-fields.ts';
import { SharedFields } from '../../inference/shared-fields.ts';
import type { SeenFields } from '../../inference/text-fields.ts';
import type { Table } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import type { Field } from '../../schema/types.ts';
import { tableNotFound } from '../../tables/describe.ts';
import { cancelled, unlessCancelled } from '../cancellation.ts';
import type { Clients } from '../clients.ts';
import type { Progress, WriteResult } from '../options.ts';
import { quoteTable } from '../sql/quote.ts';
import { openLoadStore } from '../table-writer.ts';
import { reportBadRows } from './bad-rows.ts';
import { type Destination, openDestination } from './destination.ts';
import { Feeds } from './feeds.ts';
import { judgeRows } from './judge.ts';
import { newTableSql, noneIfEmpty, schemaOf, withFolderFields } from './new-table.ts';
import type { LoadRequest, Source } from './request.ts';
import { upsertCounts } from './upsert.ts';
import { reworded } from './wording.ts';

/** How many records are searched for names: of a file, and of what cannot be read again. */
const FEW_RECORDS = 100;
const MANY_RECORDS = 10_000;
const NOTHING: WriteResult = {
  rows: 0,
  badRows: 0,
  createdTable: false,
  skipped: false,
  ignoredFields: [],
  unfilledColumns: [],
  warnings: [],
};

/** Reads and encodes every row before the table is touched, so that a failure leaves it as it was. */
export async function runLoad(clients: Clients, request: LoadRequest): Promise<WriteResult> {
  const load = new Load(clients, request);
  try {
    return await load.run();
  } catch (error) {
    await load.dropNewTable();
    if (request.signal?.aborted && error === request.signal.reason) throw cancelled(error);
    if (error instanceof HivestreamError && error.code === 'CONFIG_INVALID')
      error.message = reworded(error.message, request.spell);
    throw error;
  } finally {
    await load.closeInputs();
  }
}

class Load {
  readonly #clients: Clients;
  readonly #request: LoadRequest;
  readonly #name: string;
  readonly #inputs = new Map<Source, Input>();
  /** Of each source, where a table was to be made from them. */
  readonly #schemas = new Map<Source, Field[]>();
  #createdTable = false;
  #badRows = 0;

  constructor(clients: Clients, request: LoadRequest) {
    this.#clients = clients;
    this.#request = request;
    this.#name = qualifiedName(request.table);
  }

  async run(): Promise<WriteResult> {
    const request = this.#request;
    request.signal?.throwIfAborted();
    const existing = await this.#findTable();
    request.checkTable?.(existing);
    const table = existing ?? (await this.#createTable());
    if (!this.#createdTable && request.mode === 'ignore') return { ...NOTHING, skipped: true };
    if (!this.#createdTable && request.mode === 'error-if-exists') {
      throw new HivestreamError('TABLE_EXISTS', `The table ${this.#name} exists.`, {
        fix: `Set ${request.spell('mode')} to append, overwrite or upsert, or name another table.`,
      });
    }

    let result: WriteResult | undefined;
    for (let byRecord = false; !result; byRecord = true) result = await this.#write(table, byRecord);
    return result;
  }

  /** Gives nothing if the files must be read again, since a late field has a column after all. */
  async #write(table: Table, byRecord: boolean): Promise<WriteResult | undefined> {
    const request = this.#request;
    const destination = await openDestination(this.#clients, table, request);
    try {
      const feeds = new Feeds(request, destination.layout, byRecord);
      const progress = await this.#read(destination, feeds);
      // Reading again in this rare case spares all other loads a search for names. It would report a bad row twice.
      const mayRepeat = !byRecord && this.#badRows === 0 && request.sources.every(({ reopens }) => reopens);
      if (mayRepeat && feeds.missed(destination.rows.findings.unknownFields.map(({ name }) => name))) return undefined;
      const findings = judgeRows(request, destination, feeds, this.#badRows, this.#createdTable);
      request.onProgress?.({ ...progress, step: 'committing' });
      request.signal?.throwIfAborted();
      const changes = await destination.commit();
      return {
        ...NOTHING,
        ...findings,
        ...(request.mode === 'upsert' && { upserted: upsertCounts(changes) }),
        rows: destination.rows.rows,
        badRows: this.#badRows,
        createdTable: this.#createdTable,
      };
    } finally {
      await destination.rows.close();
    }
  }

  async dropNewTable(): Promise<void> {
    if (!this.#createdTable) return;
    const table = quoteTable(this.#request.table);
    try {
      // Loads that run side by side share the table that the first of them made.
      const store = openLoadStore(await this.#clients.runtime(), { table: this.#request.table });
      const before = await store.countWrites(this.#request.table);
      const result = await (await this.#clients.server()).execute(`SELECT 1 FROM ${table} LIMIT 1`);
      for await (const _ of result.pages()) return;
      // DROP would wait for a commit in flight, and then delete its rows.
      const after = await store.countWrites(this.#request.table);
      if (before.open > 0 || after.begun > before.begun) return;
      await this.#clients.run(`DROP TABLE IF EXISTS ${table} PURGE`);
    } catch (error) {
      this.#clients.log.warn(`The new table ${this.#name} could not be dropped again. ${messageOf(error)}`);
    }
  }

  async closeInputs(): Promise<void> {
    const closing = Promise.allSettled([...this.#inputs.values()].map((input) => input.close()));
    await unlessCancelled(closing, this.#request.signal).catch(() => undefined);
  }

  async #findTable(): Promise<Table | undefined> {
    return (await this.#clients.runtime()).metastore.getTable(this.#request.table);
  }

  async #open(source: Source, columns?: readonly Field[]): Promise<Input> {
    const input = this.#inputs.get(source) ?? (await unlessCancelled(source.open(columns), this.#request.signal));
    this.#inputs.set(source, input);
    return input;
  }

  async #close(source: Source): Promise<void> {
    await this.#inputs.get(source)?.close();
    this.#inputs.delete(source);
  }

  async #createTable(): Promise<Table> {
    const { sources, signal } = this.#request;
    const seen: SeenFields = new SharedFields();
    for (const source of sources) {
      this.#schemas.set(source, await unlessCancelled(schemaOf(await this.#open(source), seen), signal));
      if (source.reopens && sources.length > 1) await this.#close(source);
    }
    const schemas = withFolderFields(
      [...this.#schemas.values()],
      sources.map(({ folders }) => folders),
      seen,
    );
    let refusal: unknown;
    try {
      // Not cancellable, or we would not know whether there is a table to drop.
      await this.#clients.run(newTableSql(this.#request, schemas));
      this.#createdTable = true;
    } catch (error) {
      if (!hasCode(error, 'HIVE_STATEMENT_FAILED')) throw error;
      refusal = error;
    }
    // Another load may have been quicker.
    const table = await this.#findTable();
    if (!table) throw refusal ?? tableNotFound(this.#request.table);
    this.#request.checkTable?.(table);
    return table;
  }

  async #namesOf(source: Source, input: Input, feeds: Feeds): Promise<readonly string[]> {
    const known = this.#schemas.get(source)?.map(({ name }) => name);
    if (known) return known;
    if (input.format?.type === 'delimited' && input.format.fields) return input.format.fields.filter(Boolean);
    const names = inputNames(input, source.reopens ? FEW_RECORDS : MANY_RECORDS, feeds.open).catch(noneIfEmpty);
    return unlessCancelled(names, this.#request.signal);
  }

  async #read({ layout, rows }: Destination, feeds: Feeds): Promise<Progress> {
    const { sources, signal, onBadRow, onProgress, checkInput, spell } = this.#request;
    const units = new Map<string, string>();
    const report = (rejects: readonly RejectedRecord[]): Promise<void> => {
      this.#badRows += rejects.length;
      const fix = `Nothing was written. Mend the row, or set bad rows aside with ${spell('onBadRow')}.`;
      const worded = rejects.map((reject) => ({ ...reject, message: reworded(reject.message, spell) }));
      return reportBadRows(worded, onBadRow, ({ topic, offset }) => `${topic} ${units.get(topic)} ${offset}`, fix);
    };
    const sizes = sources.map(({ size }) => size);
    const totalBytes = sizes.every((size) => size !== undefined)
      ? sizes.reduce((sum, size) => sum + size, 0)
      : undefined;
    let progress: Progress = { step: 'reading', rows: 0, bytes: 0, totalBytes };

    for (const source of sources) {
      const input = await this.#open(source, [...layout.file.columns, ...layout.partitionColumns]);
      if (checkInput && !this.#createdTable)
        await unlessCancelled(checkInput(input, source.folders, layout.file.columns), signal);
      const feed = feeds.for(input, await this.#namesOf(source, input, feeds), source.folders);
      units.set(input.name, input.unit);
      const bytesBefore = progress.bytes;
      const pieces = input.pieces()[Symbol.asyncIterator]();
      for (;;) {
        const { done, value: piece } = await unlessCancelled(pieces.next(), signal);
        if (done) break;
        const { bytesRead, format, ...records } = piece;
        progress = { ...progress, rows: progress.rows + records.lines.length, bytes: bytesBefore + bytesRead };
        const origin = { topic: input.name, partition: 0, firstOffset: 0, timestamp: -1 };
        for (const part of feed(records)) await report(await rows.write({ ...part, ...origin, kind: 'list', format }));
        onProgress?.(progress);
      }
      await this.#close(source);
    }
    await report(await rows.finish());
    return progress;
  }
}
