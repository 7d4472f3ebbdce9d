import * as z from 'zod';
import type { Config } from '../../config/config.ts';
import { hiveSchema } from '../../config/hive.ts';
import { mappingSchema } from '../../config/mapping.ts';
import { configError, HivestreamError } from '../../errors.ts';
import { rowJson } from '../../formats/files/input.ts';
import type { RejectedRecord } from '../../formats/record.ts';
import type { RowSettings } from '../../pipeline/target.ts';
import type { TableName } from '../../schema/table.ts';
import type { TableStore } from '../../tables/store.ts';
import type { SpooledRows } from '../../workers/spooled-rows.ts';
import { cancelled } from '../cancellation.ts';
import type { Clients } from '../clients.ts';
import { reportBadRows } from '../load/bad-rows.ts';
import { rowSettings } from '../load/request.ts';
import type { CommitOptions, StreamingOptions } from '../options.ts';
import { streamingPartitionSpec } from '../partition-text.ts';
import { checked, openClients, optionalFunction, readSettings } from '../settings.ts';
import { readTableName } from '../sql/quote.ts';
import { openLoadStore, TableWriter } from '../table-writer.ts';
import { RowBuffer } from './row-buffer.ts';
import { StoredPosition } from './stored-position.ts';

const optionsSchema = z.strictObject({
  ...mappingSchema.shape,
  table: z.string(),
  database: z.string().optional(),
  partition: z.union([z.string(), z.array(z.string())]).optional(),
  metastoreUri: hiveSchema.shape.metastore,
  metastoreKrbPrincipal: hiveSchema.shape.metastoreOptions.unwrap().shape.principal,
  settings: z.custom<StreamingOptions['settings']>().optional(),
  positionName: z
    .string()
    .regex(/^[\w.-]{1,100}$/, 'Use up to 100 letters, digits, dots, dashes and underscores.')
    .optional(),
  onBadRow: optionalFunction<StreamingOptions['onBadRow']>(),
});

type Options = z.output<typeof optionsSchema>;

interface OpenTransaction {
  readonly writer: TableWriter;
  readonly rows: SpooledRows;
  readonly buffer: RowBuffer;
}

function configOf({ settings = {}, metastoreUri, metastoreKrbPrincipal }: Options): Config {
  const config = readSettings(settings);
  const { metastore, metastoreOptions } = config.hive;
  return {
    ...config,
    hive: {
      ...config.hive,
      metastore: metastoreUri.length > 0 ? metastoreUri : metastore,
      metastoreOptions: { ...metastoreOptions, principal: metastoreKrbPrincipal ?? metastoreOptions.principal },
    },
  };
}

/** The work behind a HiveStreamingConnection, which makes one call at a time. */
export class Transactions {
  readonly #clients: Clients;
  readonly #store: TableStore;
  readonly #table: TableName;
  readonly #settings: RowSettings;
  readonly #onBadRow: StreamingOptions['onBadRow'];
  readonly #stored: StoredPosition | undefined;
  /** What the caller believes is stored. */
  #position: string | undefined;
  #open: OpenTransaction | undefined;

  static async open(given: StreamingOptions): Promise<Transactions> {
    const options = checked(optionsSchema, given);
    const { partition, positionName, columns, timezone, epochUnit } = options;
    const name = readTableName(options.table, options.database ?? 'default');
    const clients = openClients(configOf(options));
    try {
      // The offsets table serves the whole database, and two tables may be fed from one source.
      const storedAs = positionName === undefined ? undefined : `${name.table}.${positionName.toLowerCase()}`;
      const store = openLoadStore(await clients.runtime(), { table: name, name: storedAs });
      const { table } = await store.open(name);
      const spec =
        partition &&
        streamingPartitionSpec(
          partition,
          table.partitionColumns.map(({ name }) => name),
        );
      const transactions = new Transactions(
        clients,
        store,
        name,
        { ...rowSettings({ columns, timezone, epochUnit }, spec), keepsUnmatched: false },
        options.onBadRow,
        storedAs === undefined ? undefined : new StoredPosition(store.positions, storedAs),
      );
      await transactions.#verify();
      return transactions;
    } catch (error) {
      await clients.close();
      throw error;
    }
  }

  private constructor(
    clients: Clients,
    store: TableStore,
    table: TableName,
    settings: RowSettings,
    onBadRow: StreamingOptions['onBadRow'],
    stored: StoredPosition | undefined,
  ) {
    this.#clients = clients;
    this.#store = store;
    this.#table = table;
    this.#settings = settings;
    this.#onBadRow = onBadRow;
    this.#stored = stored;
  }

  /** The table is looked up each time, so that a connection outlives ALTER TABLE. */
  async begin(): Promise<void> {
    if (this.#open)
      throw new HivestreamError('TRANSACTION_STATE', 'A transaction is open already.', {
        fix: 'Commit or abort it first.',
      });
    const writer = await TableWriter.open(await this.#clients.runtime(), this.#store, this.#table, this.#settings);
    this.#open = { writer, rows: writer.begin(), buffer: new RowBuffer() };
  }

  async write(row: object | string): Promise<void> {
    const open = this.#current();
    try {
      open.buffer.add(typeof row === 'string' || row instanceof Uint8Array ? row : rowJson(row));
      if (open.buffer.isFull) await this.#report(await open.rows.write(open.buffer.take()));
    } catch (error) {
      await this.abort();
      throw error;
    }
  }

  async commit({ position, signal }: CommitOptions): Promise<number> {
    const { writer, rows, buffer } = this.#current();
    try {
      if (this.#stored ? typeof position !== 'string' : position !== undefined) {
        throw configError(
          'A commit has a position, as text, exactly when its connection has a positionName.',
          'Give both or neither.',
        );
      }
      await this.#report(await rows.write(buffer.take()));
      await this.#report(await rows.finish());
      const positions = position === undefined ? undefined : this.#stored?.moveTo(position, this.#position);
      await writer.commit(rows, { positions, signal });
      this.#position = position;
      return rows.rows;
    } catch (error) {
      throw signal?.aborted && error === signal.reason ? cancelled(error) : error;
    } finally {
      await this.abort();
    }
  }

  async abort(): Promise<void> {
    const open = this.#open;
    this.#open = undefined;
    await open?.rows.close();
  }

  async readPosition(): Promise<string | undefined> {
    if (!this.#stored) throw configError('This connection stores no position.', 'Open it with a positionName.');
    await this.#clients.runtime();
    const position = await this.#stored.read();
    // Rows that are already written follow on from the old position, and must not be committed after a newer one.
    if (!this.#open?.buffer.rowsAdded) this.#position = position;
    return position;
  }

  async close(): Promise<void> {
    await this.abort();
    await this.#store.close();
    await this.#clients.close();
  }

  async #verify(): Promise<void> {
    await this.begin();
    try {
      await this.#current().rows.verify();
    } finally {
      await this.abort();
    }
    this.#position = await this.#stored?.read();
  }

  #current(): OpenTransaction {
    if (this.#open) return this.#open;
    throw new HivestreamError('TRANSACTION_STATE', 'No transaction is open.', {
      fix: 'Call beginTransaction first, also after a failure.',
    });
  }

  #report(rejects: readonly RejectedRecord[]): Promise<void> {
    const fix = 'The transaction was aborted. Mend the row, or set bad rows aside with `onBadRow`.';
    return reportBadRows(rejects, this.#onBadRow, ({ offset }) => `Row ${offset} of the transaction`, fix);
  }
}
