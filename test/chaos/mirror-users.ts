import type { Random } from '../support/random.ts';
import { MIRROR_TABLES } from './records.ts';
import type { Session } from './warehouse.ts';

const STATEMENTS = ['UPDATE', 'INSERT OVERWRITE'] as const;

type Statement = (typeof STATEMENTS)[number];

/** Rewrites the mirror's rows in SQL. They get new ids and keep the values that are audited, so the map still holds. */
export class MirrorUsers {
  /** The statements that Hive acknowledged, by kind. */
  readonly done: Partial<Record<Statement, number>> = {};
  readonly #session: Session;
  readonly #random: Random;
  #serial = 0;

  constructor(session: Session, random: Random) {
    this.#session = session;
    this.#random = random;
  }

  act(): Promise<void> {
    return this.#run(STATEMENTS[this.#serial % STATEMENTS.length]);
  }

  /** The kinds that have not succeeded yet. */
  async runWhatIsLeft(): Promise<void> {
    for (const kind of STATEMENTS) if (!this.done[kind]) await this.#run(kind);
  }

  async #run(kind: Statement): Promise<void> {
    const [table, note] = [this.#random.pick(MIRROR_TABLES), ++this.#serial];
    const name = `${this.#session.database}.${table}`;
    const sql = {
      UPDATE: `UPDATE ${name} SET note = ${note} WHERE id % 3 = ${note % 3}`,
      'INSERT OVERWRITE': `INSERT OVERWRITE TABLE ${name} SELECT * FROM ${name}`,
    };
    await this.#session.read([table], sql[kind]);
    this.done[kind] = (this.done[kind] ?? 0) + 1;
  }
}
