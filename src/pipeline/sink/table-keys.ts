import { HivestreamError } from '../../errors.ts';
import { tableKey } from '../../schema/table-names.ts';
import type { Upsert } from '../../upsert/upsert.ts';
import { type Target, upsertOf } from '../target.ts';
import type { Encoded } from './destination.ts';

/** Knows the key of each table: the one in the settings, or the one that its changes have named. */
export class TableKeys {
  readonly #named = new Map<string, readonly string[]>();

  /** How to commit a table's changes. Undefined in `mode: append`. `name` is that of a routed table. */
  upsertFor({ table, plan }: Target, encoded: Encoded, name: string | undefined): Upsert | undefined {
    if (!plan.upsert) return undefined;
    const { keys = [] } = (name === undefined ? encoded.findings : encoded.routed.tables.get(name)) ?? {};
    const known = this.#named.get(tableKey(table)) ?? keys[0];
    const other = keys.find((key) => key.join() !== known.join());
    if (other) throw keyChanged(plan.upsert.table, known, other);
    if (known) this.#named.set(tableKey(table), known);
    return upsertOf(plan, known);
  }
}

function keyChanged(table: string, one: readonly string[], other: readonly string[]): HivestreamError {
  return new HivestreamError(
    'KEY_CHANGED',
    `The changes for ${table} do not agree on its key: some have (${one.join(', ')}), and some (${other.join(', ')}).`,
    { fix: 'Their batch was not committed. List under `key` the columns that tell the rows apart in both.' },
  );
}
