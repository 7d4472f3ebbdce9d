import PQueue from 'p-queue';
import { type JavaTable, where } from '../../support/iceberg.ts';
import type { Random } from '../../support/random.ts';
import { ABORTED_ID, PIPELINES } from '../records.ts';

const ACTIONS = ['append', 'deleteRows', 'compact', 'rewriteManifests', 'expire', 'addColumn'] as const;
const DECK = [...ACTIONS, 'append', 'append', 'append', 'deleteRows', 'compact'] as const;
const SNAPSHOTS_KEPT = 10;

interface Row {
  readonly table: string;
  readonly id: number;
  /** How many copies there may be. After an action that failed, either. */
  copies: number[];
}

/** Works on the pipelines' tables through Iceberg's own library, and knows what each action should have left. */
export class IcebergUsers {
  /** Those that were acknowledged, by kind. */
  readonly done: Record<string, number> = {};
  readonly #tableOf: (name: string) => JavaTable;
  readonly #random: Random;
  readonly #turns = new PQueue({ concurrency: 1 });
  readonly #rows: Row[] = [];
  readonly #columns: { table: string; name: string }[] = [];
  #serial = 0;

  constructor(tableOf: (name: string) => JavaTable, random: Random) {
    this.#tableOf = tableOf;
    this.#random = random;
  }

  get hasDoneEachKind(): boolean {
    return ACTIONS.every((each) => this.done[each]);
  }

  /** Each kind once, and then any. */
  act(): Promise<void> {
    return this.pausedFor(async () => {
      const action = ACTIONS.find((each) => !this.done[each]) ?? this.#random.pick(DECK);
      const [table, serial] = [this.#random.pick(PIPELINES), ++this.#serial];
      const stored = this.#rows.findLast(({ copies }) => !copies.includes(0));
      if (action === 'deleteRows' && stored) {
        await this.#change(stored, 0, action, { filter: where('id', 'eq', stored.id) });
      } else if (action === 'append' || action === 'deleteRows') {
        const row = { table, id: ABORTED_ID - serial, copies: [0] };
        this.#rows.push(row);
        await this.#change(row, 1, 'append', { rows: [{ id: row.id, topic: 'user', era: 0 }] });
      } else {
        await this.#do(table, action, { name: `extra_${serial}`, type: 'string', keep: SNAPSHOTS_KEPT });
        if (action === 'addColumn') this.#columns.push({ table, name: `extra_${serial}` });
      }
    });
  }

  pausedFor(work: () => Promise<void>): Promise<void> {
    return this.#turns.add(work);
  }

  /** Each row and each column that is not as the actions left it. */
  async harm(): Promise<string[]> {
    const harm = [];
    for (const table of PIPELINES) {
      const ids = await this.#tableOf(table).numbers('id', where('id', 'lt', ABORTED_ID));
      for (const { id, copies } of this.#rows.filter((row) => row.table === table)) {
        const found = ids.filter((each) => each === id).length;
        if (!copies.includes(found)) harm.push(`${table} has the row ${id} ${found} times, not ${copies}`);
      }
      const { schema } = await this.#tableOf(table).do('describe');
      const lost = this.#columns.filter((added) => added.table === table && !schema.includes(` ${added.name}:`));
      harm.push(...lost.map(({ name }) => `${table} has lost its column ${name}`));
    }
    return harm;
  }

  async #change(row: Row, copies: number, action: string, details: object): Promise<void> {
    row.copies.push(copies);
    await this.#do(row.table, action, details);
    row.copies = [copies];
  }

  async #do(table: string, action: string, details: object): Promise<void> {
    await this.#tableOf(table).do(action, details);
    this.done[action] = (this.done[action] ?? 0) + 1;
  }
}
