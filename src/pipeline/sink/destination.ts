import type { PipelineConfig } from '../../config/pipeline.ts';
import type { Logger } from '../../log.ts';
import type { Table } from '../../schema/table.ts';
import type { TableStore } from '../../tables/store.ts';
import type { Findings } from '../../workers/findings.ts';
import type { Plan, RoutedFindings } from '../../workers/messages.ts';
import type { Runtime } from '../runtime.ts';
import { rowSettingsOf, type TableStamp, type Target, targetFor, writerOf } from '../target.ts';
import { SchemaKeeper } from './schema-keeper.ts';

/** The tables of a pipeline as they were at one moment, and the plan that encodes rows for them. */
export interface Targets {
  readonly plan: Plan;
  /** What stored offsets name. */
  readonly table: TableStamp;
  /** By bare name. The one table of a pipeline that routes nothing has none, as in its segments. */
  readonly byName: ReadonlyMap<string | undefined, Target>;
}

/** What came of some records, once all are encoded. */
export interface Encoded {
  readonly findings: Findings;
  readonly routed: RoutedFindings;
  rowsIn(table: string | undefined): number;
}

/** Where a pipeline's rows go: to one table, or to those that they name. */
export interface Destination {
  /** Refuses a table that cannot be written. */
  open(): Promise<Targets>;
  /** The `table` that `open` would give. It creates nothing. */
  stamp(): Promise<TableStamp>;
  /** Opens, creates and grows what the records need. After that it throws TABLE_CHANGED: they must be encoded again. */
  fit(encoded: Encoded, targets: Targets, signal?: AbortSignal): Promise<void>;
  /** The tables that a commit of these records must name. */
  touched(encoded: Encoded): (string | undefined)[];
  /** Hears why a commit to those failed, and gives the error to throw. */
  failed(error: unknown, encoded: Encoded): Promise<unknown>;
  /** Whether anyone has ever begun to write to a table of this pipeline. */
  hasWrites(): Promise<boolean>;
}

export interface DestinationSettings {
  readonly config: PipelineConfig;
  readonly runtime: Runtime;
  readonly store: TableStore;
  readonly log: Logger;
}

export class FixedTable implements Destination {
  readonly #settings: DestinationSettings;
  readonly #name: Table['name'];
  readonly #schema: SchemaKeeper;

  constructor(settings: DestinationSettings) {
    this.#settings = settings;
    this.#name = writerOf(settings.config).table;
    this.#schema = new SchemaKeeper(settings.config, settings.runtime, settings.log);
  }

  async open(): Promise<Targets> {
    const { config, runtime, store } = this.#settings;
    const target = await targetFor(await store.open(this.#name, this.#schema.recipe()), rowSettingsOf(config), runtime);
    return { plan: target.plan, table: target.table, byName: new Map([[undefined, target]]) };
  }

  async stamp(): Promise<TableStamp> {
    return (await this.#settings.store.open(this.#name)).table;
  }

  fit(encoded: Encoded, { byName }: Targets, signal?: AbortSignal): Promise<void> {
    const own = { findings: encoded.findings, rows: encoded.rowsIn(undefined) };
    return this.#schema.review(own, byName.get(undefined) as Target, signal);
  }

  touched(): undefined[] {
    return [undefined];
  }

  async failed(error: unknown): Promise<unknown> {
    return error;
  }

  async hasWrites(): Promise<boolean> {
    return (await this.#settings.store.countWrites(this.#name)).begun > 0;
  }
}
