import type { TableName } from '../../../schema/table.ts';
import { tableKey } from '../../../schema/table-names.ts';
import type { Warehouse } from '../../store.ts';
import type { RegisteredWrite } from '../table-write.ts';
import { Transaction } from '../transaction.ts';

/**
 * Keeps Hive 4's compactor from taking aborted rows for committed ones. When the housekeeper has left a table no
 * committed write id, Hive names only the first of the aborted ones. So a write that follows an unfinished one first
 * commits an empty one, which the housekeeper keeps for as long as it remembers any older abort.
 */
export class WriteIdAnchor {
  readonly #warehouse: Warehouse;
  readonly #agent: string;
  /** By table: the last write id that we have committed. Whatever failed before it is provided for. */
  readonly #lastCommitted = new Map<string, number>();

  constructor(warehouse: Warehouse, agent: string) {
    this.#warehouse = warehouse;
    this.#agent = agent;
  }

  /** Call it before any file of these writes exists. */
  async secure(writes: readonly RegisteredWrite[]): Promise<void> {
    const { metastore } = this.#warehouse;
    if ((await metastore.facts()).majorVersion < 4) return;
    const exposed: TableName[] = [];
    for (const write of writes) if (await this.#followsUnfinished(write)) exposed.push(write.table.name);
    if (exposed.length === 0) return;
    await Transaction.holding(this.#warehouse, this.#agent, [], async (anchor) => {
      for (const table of exposed) await metastore.allocateWriteId(anchor.id, table);
      await anchor.commit({ signal: AbortSignal.abort() });
    });
  }

  committed(writes: readonly RegisteredWrite[]): void {
    for (const write of writes) this.#lastCommitted.set(tableKey(write.table), write.writeId);
  }

  async #followsUnfinished(write: RegisteredWrite): Promise<boolean> {
    const last = this.#lastCommitted.get(tableKey(write.table)) ?? 0;
    if (write.writeId === last + 1) return false;
    const { open, aborted } = (await this.#warehouse.metastore.snapshot(write.table.name)).writeIds;
    return [...open, ...aborted].some((id) => id > last && id < write.writeId);
  }
}
