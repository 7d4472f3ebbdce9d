import type { PipelineConfig } from '../../config/pipeline.ts';
import { HivestreamError } from '../../errors.ts';
import type { DecodeFindings, UnknownField } from '../../formats/records/decoder.ts';
import { isColumnName } from '../../inference/columns.ts';
import { mergedFields } from '../../inference/common-type.ts';
import type { Logger } from '../../log.ts';
import type { ColumnDescription } from '../../schema/table.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import { typeName } from '../../schema/type-names.ts';
import type { Field } from '../../schema/types.ts';
import type { OpenTable, TableRecipe } from '../../tables/store.ts';
import type { Runtime } from '../runtime.ts';

const MOST_WARNINGS = 200;

/** Keeps the table in step with the records: creates it and adds columns on request, and otherwise warns once. */
export class SchemaKeeper {
  readonly #config: PipelineConfig;
  readonly #runtime: Runtime;
  readonly #log: Logger;
  readonly #warned = new Set<string>();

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
      return columnsForNewTable(this.#config, http ? undefined : await this.#runtime.kafka());
    };
    return createTable && { ...createTable, columns };
  }

  /** Throws TABLE_CHANGED after adding columns, so that the batch is decoded again and the new fields are kept. */
  async review(
    { unknownFields, unfilledColumns }: DecodeFindings,
    { table, addColumns }: OpenTable,
    signal?: AbortSignal,
  ): Promise<void> {
    const existing = new Set([...table.storage.columns, ...table.partitionColumns].map(({ name }) => name));
    const unknown = unknownFields.filter(({ name }) => !existing.has(name.toLowerCase()));
    const added = this.#newColumns(unknown, existing.size);
    if (added.length > 0) {
      await addColumns(added, signal);
      const list = added.map(({ name, type }) => `${name} ${type}`).join(', ');
      throw new HivestreamError('TABLE_CHANGED', `Added columns to ${qualifiedName(table.name)}: ${list}.`, {
        retryable: true,
      });
    }
    for (const { name, type } of unknown) {
      // A field that has only been null gets its column when its type shows.
      if (!this.#config.addColumns || type)
        this.#warnOnce('field', name, `No column takes this field, so it is not stored. ${this.#advice(name)}`);
    }
    for (const name of unfilledColumns) {
      this.#warnOnce(
        'column',
        name,
        'No record has filled this column. If its field has another name, say so under `columns`.',
      );
    }
  }

  #newColumns(unknown: readonly UnknownField[], columnCount: number): ColumnDescription[] {
    const room = Math.max(0, (this.#config.addColumns?.max ?? 0) - columnCount);
    const fields = unknown.flatMap(({ name, type }) =>
      type && isColumnName(name) ? { name: name.toLowerCase(), type } : [],
    );
    // Threads see different records, and may guess differently.
    return mergedFields([fields])
      .slice(0, room)
      .map(({ name, type }) => ({ name, type: typeName(type) }));
  }

  #advice(field: string): string {
    if (!this.#config.addColumns) return 'Add one, map it under `columns`, or set `addColumns`.';
    return isColumnName(field)
      ? 'The table has reached `addColumns.max`.'
      : 'Its name cannot be a column: map it under `columns`.';
  }

  #warnOnce(kind: 'field' | 'column', name: string, message: string): void {
    const key = `${kind} ${name.toLowerCase()}`;
    if (this.#warned.has(key) || this.#warned.size >= MOST_WARNINGS) return;
    this.#warned.add(key);
    this.#log.warn({ [kind]: name }, message);
  }
}
