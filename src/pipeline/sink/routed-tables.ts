import type { TableTemplate } from '../../config/table-template.ts';
import { configError, count, HivestreamError, hasCode, messageOf } from '../../errors.ts';
import type { CopiedRecord } from '../../formats/record.ts';
import type { Table, TableName } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import type { OpenTable, TableRecipe } from '../../tables/store.ts';
import type { Absence, RoutedPlan, Unopened } from '../../workers/messages.ts';
import {
  bookkeepingTablesOf,
  isRoutable,
  routedSettingsOf,
  rowSettingsOf,
  type TableStamp,
  type Target,
  targetFor,
  writerOf,
} from '../target.ts';
import type { Destination, DestinationSettings, Encoded, Targets } from './destination.ts';
import { identitiesFed, isSameTable } from './fed-tables.ts';
import { SchemaKeeper } from './schema-keeper.ts';

interface Known {
  readonly target: Target;
  readonly schema: SchemaKeeper;
}

/** The tables that a pipeline's rows name. Each is opened when a row first needs it, and again only if it may have changed. */
export class RoutedTables implements Destination {
  readonly #settings: DestinationSettings;
  readonly #template: TableTemplate;
  readonly #stamp: TableStamp;
  readonly #reserved: readonly string[];
  readonly #known = new Map<string, Known>();
  readonly #stale = new Set<string>();
  #absence: Absence | undefined;

  constructor(settings: DestinationSettings, template: TableTemplate) {
    const { config, runtime } = settings;
    this.#settings = settings;
    this.#template = template;
    this.#stamp = { name: writerOf(config).table };
    this.#reserved = [config, ...runtime.config.pipelines]
      .map(writerOf)
      .filter(({ table }) => table.database === template.database)
      .flatMap(bookkeepingTablesOf);
  }

  async open(): Promise<Targets> {
    const { config, runtime } = this.#settings;
    if (this.#known.size === 0) await runtime.metastore.databaseFolders(this.#template.database);
    for (const name of this.#stale) {
      await this.#open(name);
      this.#stale.delete(name);
    }
    const byName = new Map([...this.#known].map(([name, { target }]) => [name, target]));
    const plan: RoutedPlan = {
      ...rowSettingsOf(config),
      stagingBytes: runtime.budget.staging,
      template: this.#template,
      reserved: this.#reserved,
      tables: new Map([...byName].map(([name, target]) => [name, target.plan])),
      absence: this.#absence,
      takesSamples: config.createTable !== undefined && config.createTable.columns === undefined,
    };
    return { plan, table: this.#stamp, byName };
  }

  async stamp(): Promise<TableStamp> {
    return this.#stamp;
  }

  /** All that a batch needs is done before it is decoded again, so that this happens once and not for each table. */
  async fit(encoded: Encoded, _: Targets, signal?: AbortSignal): Promise<void> {
    const changes: string[] = [];
    for (const [name, findings] of encoded.routed.tables) {
      const { target, schema } = this.#known.get(name) as Known;
      await schema.review({ findings, rows: encoded.rowsIn(name) }, target, signal).catch((error: unknown) => {
        if (!hasCode(error, 'TABLE_CHANGED', 'TABLE_NOT_FOUND')) throw error;
        this.#stale.add(name);
        changes.push(messageOf(error));
      });
    }
    const { unopened } = encoded.routed;
    const knownBefore = this.#known.size;
    const hasNews = await this.discover(unopened, { signal });
    if (this.#known.size > knownBefore) changes.push(`Opened ${count(this.#known.size - knownBefore, 'table')}.`);
    else if (hasNews || unopened.hasLeftOutRows) changes.push('Looked up the tables that the records name.');
    if (changes.length > 0) throw new HivestreamError('TABLE_CHANGED', changes.join(' '), { retryable: true });
  }

  /** Opens or creates the tables that it can. True if the next plan will treat some record differently. */
  async discover({ samples }: Unopened, options: { signal?: AbortSignal; dryRun?: boolean }): Promise<boolean> {
    if (samples.size === 0) return false;
    const { createTable, maxTables } = this.#settings.config;
    const [knownBefore, reasonBefore] = [this.#known.size, this.#absence?.reason];
    // The limit counts what the database holds, so it is the same after a restart, and for every replica.
    const existing = new Set(await this.#existing());
    let reason: Absence['reason'] | undefined;
    for (const [name, records] of samples) {
      if (options.signal?.aborted) return true;
      let recipe: TableRecipe | undefined;
      if (!existing.has(name)) {
        this.#assertNotReplaced(name, undefined);
        if (!createTable || existing.size >= maxTables || options.dryRun) continue;
        // It was taken to exist. The next plan asks for its sample.
        if (records.length === 0 && !createTable.columns) continue;
        recipe = await this.#recipe(name, records);
        if (!recipe) reason = 'noColumns';
        if (!recipe) continue;
      }
      await this.#open(name, recipe);
      existing.add(name);
    }
    if (existing.size >= maxTables) reason = 'tooMany';
    if (!createTable) reason = 'notCreating';
    this.#absence = reason && { reason, existing };
    return this.#known.size > knownBefore || reason !== reasonBefore;
  }

  /** One with only rejects is among them, so that the commit notices a change that would let those in. */
  touched({ routed }: Encoded): string[] {
    return [...routed.tables.keys()];
  }

  async failed(error: unknown, encoded: Encoded): Promise<unknown> {
    if (!hasCode(error, 'TABLE_CHANGED', 'TABLE_NOT_FOUND')) return error;
    // The error does not say which table it was.
    const touched = this.touched(encoded);
    for (const name of touched) this.#stale.add(name);
    if (hasCode(error, 'TABLE_CHANGED')) return error;
    const existing = new Set(await this.#existing());
    const gone = touched.find((name) => !existing.has(name));
    if (gone === undefined) return error;
    return new HivestreamError('TABLE_CHANGED', `The table ${qualifiedName(this.#nameOf(gone))} is gone.`, {
      retryable: true,
    });
  }

  async hasWrites(): Promise<boolean> {
    for (const name of await this.#existing()) {
      if ((await this.#settings.store.countWrites(this.#nameOf(name))).begun > 0) return true;
    }
    return false;
  }

  #nameOf(table: string): TableName {
    return { database: this.#template.database, table };
  }

  /** The database's tables that a row could be routed to. */
  async #existing(): Promise<string[]> {
    const names = await this.#settings.runtime.metastore.listTables(this.#template.database);
    return names.filter((name) => isRoutable(this.#template, name, this.#reserved));
  }

  /** Undefined if the records show no column. */
  async #recipe(name: string, records: readonly CopiedRecord[]): Promise<TableRecipe | undefined> {
    const { config } = this.#settings;
    const { columnsForRoutedTable } = await import('../../inference/new-table.ts');
    const { trialInWorker } = await import('../../workers/worker-trial.ts');
    const onlyTable = { template: this.#template, name };
    const columns = await columnsForRoutedTable(config, onlyTable, records, trialInWorker(config.limits));
    return columns.length > 0 && config.createTable
      ? { ...config.createTable, columns: async () => columns }
      : undefined;
  }

  /** Forgets a table that is gone. */
  async #open(name: string, recipe?: TableRecipe): Promise<void> {
    const { config, runtime, store, log } = this.#settings;
    const table = qualifiedName(this.#nameOf(name));
    let opened: OpenTable | undefined;
    try {
      opened = await store.open(this.#nameOf(name), recipe);
    } catch (error) {
      // Only a table that was open before can have gone. Any other was just seen, and would be looked for without end.
      if (!hasCode(error, 'TABLE_NOT_FOUND') || !this.#known.has(name)) throw error;
    }
    this.#assertNotReplaced(name, opened?.table);
    if (!opened) return void this.#known.delete(name);
    try {
      const target = await targetFor(opened, routedSettingsOf(config, this.#template, opened), runtime);
      const schema = this.#known.get(name)?.schema ?? new SchemaKeeper(config, runtime, log.child({ table }));
      this.#known.set(name, { target, schema });
    } catch (error) {
      throw hasCode(error, 'CONFIG_INVALID') ? configError(`The table ${table}: ${messageOf(error)}`) : error;
    }
  }

  /** Going on from the offsets would leave a table that took the place of another without the earlier records. */
  #assertNotReplaced(name: string, now: Table | undefined): void {
    const { config, store } = this.#settings;
    if (config.http || config.onTableChange === 'continue') return;
    const table = qualifiedName(this.#nameOf(name));
    const earlier = identitiesFed(store.positions, table).concat(this.#known.get(name)?.target.table.identity ?? []);
    if (earlier.every((identity) => now && isSameTable(now, identity))) return;
    throw new HivestreamError(
      'TABLE_REPLACED',
      `Earlier records went to ${table}, which has since been dropped${now ? ' and created again' : ''}.`,
      {
        fix:
          'To fill it with what Kafka still has, run `hivestream offsets reset --to earliest --topic TOPIC`. ' +
          'Rows that any table holds from that topic would then be there twice. `onTableChange: continue` goes on without the earlier records.',
      },
    );
  }
}
