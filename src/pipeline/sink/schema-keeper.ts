import type { PipelineConfig } from '../../config/pipeline.ts';
import { HivestreamError } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { type ChangeSet, describeChange } from '../../schema/column-changes.ts';
import type { Table } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { typeName } from '../../schema/type-names.ts';
import type { Field } from '../../schema/types.ts';
import type { Refusal } from '../../tables/growth.ts';
import type { OpenTable, TableRecipe } from '../../tables/store.ts';
import type { Findings } from '../../workers/findings.ts';
import type { Runtime } from '../runtime.ts';
import { type LeftOut, tableNeeds } from './table-needs.ts';

/** Of each kind, and for the members of each column. */
const MOST_WARNINGS = 200;
const MOST_REMEMBERED_REFUSALS = 10_000;

/** Keeps the table in step with the records: creates it and lets it grow on request, and otherwise warns once. */
export class SchemaKeeper {
  readonly #config: PipelineConfig;
  readonly #runtime: Runtime;
  readonly #log: Logger;
  readonly #warned = new Map<string, Set<string>>();
  /** The changes that a table has refused. They are not asked for again until it is opened anew. */
  readonly #refused = new WeakMap<Table, Set<string>>();

  constructor(config: PipelineConfig, runtime: Runtime, log: Logger) {
    this.#config = config;
    this.#runtime = runtime;
    this.#log = log;
  }

  /** Undefined unless the pipeline is to create its table. */
  recipe(): TableRecipe | undefined {
    const { createTable, http } = this.#config;
    const columns = async (): Promise<Field[]> => {
      const { columnsForNewTable } = await import('../../inference/new-table.ts');
      const { trialInWorker } = await import('../../workers/worker-trial.ts');
      const kafka = http ? undefined : await this.#runtime.kafka();
      return columnsForNewTable(this.#config, kafka, trialInWorker(this.#config.limits));
    };
    return createTable && { ...createTable, columns };
  }

  /** Throws TABLE_CHANGED after a change to the table, so that the batch is decoded again and nothing is lost. */
  async review(
    { findings, rows }: { readonly findings: Findings; readonly rows: number },
    target: OpenTable,
    signal?: AbortSignal,
  ): Promise<void> {
    const { wanted, leftOut } = tableNeeds(this.#config, target.layout, findings);
    await this.#grow(target, wanted, signal);
    for (const field of leftOut) this.#warnOfField(field);
    // Bad records fill no column, whatever their fields are called.
    for (const name of rows > 0 ? findings.unfilledColumns : []) {
      this.#warnOnce(
        'column',
        [name],
        'No record has filled this column. If its field has another name, say so under `columns`.',
      );
    }
  }

  async #grow({ table, grow }: OpenTable, wanted: readonly ChangeSet[], signal?: AbortSignal): Promise<void> {
    const refused = this.#refused.get(table) ?? new Set();
    const untried = wanted.filter((changes) => !refused.has(JSON.stringify(changes)));
    if (untried.length === 0) return;
    const { made, refusals } = await grow(untried, signal);
    if (made.length > 0) {
      const list = made.map(describeChange).join(', ');
      throw new HivestreamError('TABLE_CHANGED', `Changed ${qualifiedName(table.name)}: ${list}.`, { retryable: true });
    }
    if (refused.size > MOST_REMEMBERED_REFUSALS) refused.clear();
    for (const refusal of refusals) {
      refused.add(JSON.stringify(refusal.changes));
      this.#warnOfRefusal(refusal);
    }
    this.#refused.set(table, refused);
  }

  #warnOfRefusal({ change: { kind, path, type }, reason }: Refusal): void {
    const problem = `This column is not widened to ${typeName(type)}, so the records that need it are rejected.`;
    if (kind === 'add') this.#warnOfField({ path, advice: `It cannot be added. ${reason}` });
    else this.#warnOnce('narrowColumn', path, `${problem} ${reason}`);
  }

  #warnOfField({ path, advice }: LeftOut): void {
    const taker = path.length > 1 ? 'member of its STRUCT' : 'column';
    this.#warnOnce('field', path, `No ${taker} takes this field, so it is not stored. ${advice}`);
  }

  #warnOnce(kind: 'field' | 'column' | 'narrowColumn', path: readonly string[], message: string): void {
    const name = path.join('.');
    const group = path.length > 1 ? `${kind} ${path[0].toLowerCase()}` : kind;
    const warned = this.#warned.get(group) ?? new Set();
    if (warned.has(name.toLowerCase()) || warned.size >= MOST_WARNINGS) return;
    this.#warned.set(group, warned.add(name.toLowerCase()));
    this.#log.warn({ [kind]: name }, warned.size < MOST_WARNINGS ? message : `${message} No more of these are named.`);
  }
}
