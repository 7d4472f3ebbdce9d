import { HivestreamError, hasCode, messageOf } from '../../errors.ts';
import type { Input } from '../../formats/files/types.ts';
import type { RejectedRecord } from '../../formats/record.ts';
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
import { judgeRows } from './judge.ts';
import { newTableSql, schemaOf } from './new-table.ts';
import type { LoadRequest, Source } from './request.ts';

const SETTING = /`(parse|epochUnit|timezone)`/g;
const NOTHING: WriteResult = {
  rows: 0,
  badRows: 0,
  createdTable: false,
  skipped: false,
  ignoredFields: [],
  unfilledColumns: [],
};

/** Reads and encodes every row before the table is touched, so that a failure leaves it as it was. */
export async function runLoad(clients: Clients, request: LoadRequest): Promise<WriteResult> {
  const load = new Load(clients, request);
  try {
    return await load.run();
  } catch (error) {
    await load.dropNewTable();
    throw request.signal?.aborted && error === request.signal.reason ? cancelled(error) : error;
  } finally {
    await load.closeInputs();
  }
}

class Load {
  readonly #clients: Clients;
  readonly #request: LoadRequest;
  readonly #name: string;
  readonly #inputs = new Map<Source, Input>();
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
        fix: `Set ${request.spell('mode')} to append or overwrite, or name another table.`,
      });
    }

    const destination = await openDestination(this.#clients, table, request);
    try {
      const progress = await this.#read(destination);
      const findings = judgeRows(request, destination, this.#badRows, this.#createdTable);
      request.onProgress?.({ ...progress, step: 'committing' });
      request.signal?.throwIfAborted();
      await destination.commit();
      return {
        ...NOTHING,
        ...findings,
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
    const schemas: Field[][] = [];
    for (const source of sources) {
      schemas.push(await unlessCancelled(schemaOf(await this.#open(source)), signal));
      if (source.reopens && sources.length > 1) await this.#close(source);
    }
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

  async #read({ layout, rows }: Destination): Promise<Progress> {
    const { sources, signal, onBadRow, onProgress, checkInput, spell } = this.#request;
    const units = new Map<string, string>();
    const report = (rejects: readonly RejectedRecord[]): Promise<void> => {
      this.#badRows += rejects.length;
      const fix = `Nothing was written. Mend the row, or set bad rows aside with ${spell('onBadRow')}.`;
      // A decoder's messages name settings as a pipeline spells them.
      const worded = rejects.map((reject) => ({
        ...reject,
        message: reject.message.replace(SETTING, (_, name) => spell(name)),
      }));
      return reportBadRows(worded, onBadRow, ({ topic, offset }) => `${topic} ${units.get(topic)} ${offset}`, fix);
    };
    const sizes = sources.map(({ size }) => size);
    const totalBytes = sizes.every((size) => size !== undefined)
      ? sizes.reduce((sum, size) => sum + size, 0)
      : undefined;
    let progress: Progress = { step: 'reading', rows: 0, bytes: 0, totalBytes };

    for (const source of sources) {
      const input = await this.#open(source, [...layout.file.columns, ...layout.partitionColumns]);
      if (checkInput && !this.#createdTable) await unlessCancelled(checkInput(input, layout.file.columns), signal);
      units.set(input.name, input.unit);
      const bytesBefore = progress.bytes;
      const pieces = input.pieces()[Symbol.asyncIterator]();
      for (;;) {
        const { done, value: piece } = await unlessCancelled(pieces.next(), signal);
        if (done) break;
        const { bytesRead, ...records } = piece;
        progress = { ...progress, rows: progress.rows + records.lines.length, bytes: bytesBefore + bytesRead };
        await report(
          await rows.write({
            ...records,
            kind: 'list',
            topic: input.name,
            partition: 0,
            firstOffset: 0,
            timestamp: -1,
          }),
        );
        onProgress?.(progress);
      }
      await this.#close(source);
    }
    await report(await rows.finish());
    return progress;
  }
}
