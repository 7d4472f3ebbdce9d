import type { PipelineConfig } from '../config/pipeline.ts';
import { fitsTemplate, OWN_PREFIX, type TableTemplate } from '../config/table-template.ts';
import { asHivestreamError, HivestreamError, hasCode } from '../errors.ts';
import { inferRoutedColumns } from '../inference/new-table.ts';
import type { TopicSample } from '../inference/sample.ts';
import { newTableFile } from '../inference/trial.ts';
import type { Runtime } from '../pipeline/runtime.ts';
import { RoutedTables } from '../pipeline/sink/routed-tables.ts';
import { planFor, routedSettingsOf, targetFor, writerOf } from '../pipeline/target.ts';
import type { TableLayout } from '../tables/layout.ts';
import { openStore } from '../tables/open-store.ts';
import type { OpenTable, TableStore } from '../tables/store.ts';
import type { Absence, EncodePlan, RoutedPlan } from '../workers/messages.ts';
import { trialInWorker } from '../workers/worker-trial.ts';
import { splitSample, tryRouted } from './routed-sample.ts';
import { type SampleTrial, trySample, verifyPlan, withOutcomes } from './sample-trial.ts';

/** A table that would take rows. `opened` is absent if it is yet to be created. */
export interface WritableTable {
  readonly name: string;
  readonly opened?: OpenTable;
  readonly trial: SampleTrial;
}

/** The records of a table with an `absence` are rejected. Any other would stop the pipeline. */
export interface UnwritableTable {
  readonly name: string;
  readonly error: HivestreamError;
  readonly absence?: Absence['reason'];
}

export interface RoutedTrial {
  /** Of all the records together. Its plan has no column, and its findings concern no one table. */
  readonly whole: SampleTrial;
  readonly writable: readonly WritableTable[];
  readonly unwritable: readonly UnwritableTable[];
}

const NO_SAMPLE: TopicSample = { topics: [], records: [] };

/** Tells what a routed pipeline would do with each table that a sample names. It creates nothing. */
export class RoutedForecast {
  readonly #pipeline: PipelineConfig;
  readonly #runtime: Runtime;
  readonly #store: TableStore;
  readonly #routing: RoutedPlan;
  /** The tables of the database that a row could be routed to. */
  readonly #existing: ReadonlySet<string>;

  /** Throws if the database is missing, or the settings can route nothing. */
  static async open(pipeline: PipelineConfig, template: TableTemplate, runtime: Runtime): Promise<RoutedForecast> {
    const store = openStore(runtime, writerOf(pipeline));
    const { plan } = await new RoutedTables({ config: pipeline, runtime, store, log: runtime.log }, template).open();
    const routing = plan as RoutedPlan;
    await verifyPlan(routing, runtime);
    const names = (await runtime.metastore.listTables(template.database)).filter(
      (name) => fitsTemplate(template, name) && !name.startsWith(OWN_PREFIX) && !routing.reserved.includes(name),
    );
    return new RoutedForecast(pipeline, runtime, store, routing, new Set(names));
  }

  private constructor(
    pipeline: PipelineConfig,
    runtime: Runtime,
    store: TableStore,
    routing: RoutedPlan,
    existing: ReadonlySet<string>,
  ) {
    this.#pipeline = pipeline;
    this.#runtime = runtime;
    this.#store = store;
    this.#routing = routing;
    this.#existing = existing;
  }

  /** With no record, it tries the settings on the tables that exist. */
  async trySample(sample: TopicSample = NO_SAMPLE): Promise<RoutedTrial> {
    const parts =
      sample.records.length > 0
        ? await splitSample(this.#runtime.pool, this.#routing, sample)
        : Array.from(this.#existing, (name) => [name, NO_SAMPLE] as const);
    const existing = new Set(this.#existing);
    const writable: WritableTable[] = [];
    const unwritable: UnwritableTable[] = [];
    for (const [name, own] of parts) {
      const table = this.#whyNotCreated(name, existing) ?? (await this.#tryTable(name, own));
      if ('trial' in table) writable.push(table);
      else unwritable.push(table);
      if ('trial' in table || !table.absence) existing.add(name);
    }
    const reason = unwritable.findLast(({ absence }) => absence)?.absence;
    const tables = new Map(writable.map(({ name, trial }) => [name, trial.plan]));
    const whole = await this.#tryWhole({ ...this.#routing, tables, absence: reason && { reason, existing } }, sample);
    const byName = (a: { name: string }, b: { name: string }): number => (a.name < b.name ? -1 : 1);
    return { whole, writable: writable.sort(byName), unwritable: unwritable.sort(byName) };
  }

  #whyNotCreated(name: string, existing: ReadonlySet<string>): UnwritableTable | undefined {
    const { createTable, maxTables } = this.#pipeline;
    if (existing.has(name) || (createTable && existing.size < maxTables)) return undefined;
    const [absence, code, problem, fix] = createTable
      ? (['tooMany', 'TOO_MANY_TABLES', 'More than `maxTables` allows', 'Raise that, or narrow the topics.'] as const)
      : (['notCreating', 'TABLE_NOT_FOUND', 'No such table', 'Create it, or set `createTable`.'] as const);
    return {
      name,
      absence,
      error: new HivestreamError(code, `${problem}, so its records would be rejected.`, { fix }),
    };
  }

  async #tryTable(name: string, sample: TopicSample): Promise<WritableTable | UnwritableTable> {
    const [pipeline, runtime, { template }] = [this.#pipeline, this.#runtime, this.#routing];
    const table = { name: { database: template.database, table: name } };
    const settingsFor = (layout: TableLayout) => routedSettingsOf(pipeline, template, { table, layout });
    const planOf = (layout: TableLayout): EncodePlan => planFor(layout, settingsFor(layout), runtime);
    try {
      const opened = this.#existing.has(name) ? await this.#store.open(table.name) : undefined;
      const plan = opened
        ? (await targetFor(opened, settingsFor(opened.layout), runtime)).plan
        : planOf(await this.#foresee(name, sample));
      const trial = await trySample(
        pipeline,
        runtime,
        { plan, planOf, isNew: !opened, whyFixed: opened?.whyFixed },
        sample,
      );
      return { name, opened, trial };
    } catch (error) {
      return { name, error: asHivestreamError(error), ...(hasCode(error, 'SAMPLE_EMPTY') && { absence: 'noColumns' }) };
    }
  }

  #foresee(name: string, { records }: TopicSample): Promise<TableLayout> {
    const [pipeline, { template }] = [this.#pipeline, this.#routing];
    const columns = () => inferRoutedColumns(pipeline, { template, name }, records, trialInWorker(pipeline.limits));
    const recipe = { partitionedBy: {}, ...pipeline.createTable, columns };
    return this.#store.foresee({ database: template.database, table: name }, recipe);
  }

  async #tryWhole(routed: RoutedPlan, sample: TopicSample): Promise<SampleTrial> {
    const result = await tryRouted(this.#runtime.pool, routed, sample.records);
    const { format, steps, limits, stagingBytes, mapping } = routed;
    const layout = { file: newTableFile([]), partitionColumns: [], defaultPartitionName: '' };
    const plan = {
      format,
      steps,
      limits,
      stagingBytes,
      layout,
      staticValues: [],
      mapping: { ...mapping, columns: {} },
    };
    // Each table's own trial has its notices.
    const findings = { ...result.findings, notices: [] };
    return {
      ...withOutcomes(result),
      findings,
      pipeline: this.#pipeline,
      sample,
      plan,
      isNew: true,
      changedColumns: [],
    };
  }
}
