import type { Random } from '../support/random.ts';
import { ABORTED_ID, eraOf, type Feed, PIPELINES, type PipelineName } from './records.ts';
import type { Span } from './statistics.ts';
import type { Session } from './warehouse.ts';

const ROWS_IN_A_LOT = 10;
const STATEMENTS = ['INSERT', 'UPDATE', 'DELETE', 'ANALYZE', 'ADD COLUMNS'] as const;
/** ADD COLUMNS waits for a frozen replica's lock, and all others wait behind it, so it is the rarest. */
const DECK = [...STATEMENTS, 'INSERT', 'INSERT', 'INSERT', 'UPDATE', 'UPDATE', 'DELETE', 'ANALYZE', 'ANALYZE'] as const;

type Statement = (typeof STATEMENTS)[number];

/** Rows that were inserted together, and that are updated and deleted together. */
interface Lot {
  readonly number: number;
  readonly table: PipelineName;
  readonly era: number;
  /** The `note` of its rows, or null if there are none. After a statement that failed there are two that it may be. */
  notes: (number | null)[];
}

/** Works on the pipelines' tables in SQL, and knows what each statement should have left. */
export class Users {
  /** The statements that Hive acknowledged, by kind. */
  readonly done: Partial<Record<Statement, number>> = {};
  /** The last of each table or partition. */
  readonly analyses = new Map<string, Span>();
  readonly #session: Session;
  readonly #feeds: readonly Feed[];
  readonly #random: Random;
  readonly #lots: Lot[] = [];
  readonly #addedColumns: { table: PipelineName; name: string }[] = [];
  #serial = 0;

  constructor(session: Session, feeds: readonly Feed[], random: Random) {
    this.#session = session;
    this.#feeds = feeds;
    this.#random = random;
  }

  get hasDoneEachKind(): boolean {
    return STATEMENTS.every((kind) => this.done[kind]);
  }

  /** Runs one statement: each kind once, and then any. */
  async act(): Promise<void> {
    const kind = STATEMENTS.find((each) => !this.done[each]) ?? this.#random.pick(DECK);
    const table = this.#random.pick(PIPELINES);
    const lot = this.#lots.findLast(({ notes }) => notes.length === 1 && notes[0] !== null);
    if (kind === 'ANALYZE') return this.analyze(table);
    if (kind === 'ADD COLUMNS') return this.#addColumn(table);
    if (kind === 'INSERT' || lot === undefined) return this.insert(table);
    const rows = `topic = 'user' AND kafka_partition = ${lot.number}`;
    const name = this.#name(lot.table);
    if (kind === 'DELETE')
      return this.#change(kind, lot, null, `DELETE FROM ${name} WHERE era = ${lot.era} AND ${rows}`);
    // It rewrites streamed rows too, which would lose or double some if two had the same ROW__ID.
    const note = ++this.#serial;
    const where = `era = ${lot.era} AND (${rows} OR id % 499 = ${note % 499})`;
    return this.#change(kind, lot, note, `UPDATE ${name} SET note = ${note} WHERE ${where}`);
  }

  insert(table: PipelineName): Promise<void> {
    const lot = { number: ++this.#serial, table, era: this.#era(table), notes: [null] };
    const values = idsOf(lot).map(
      (id) => `(${id}, 'user', ${lot.number}, 0${table === 'events' ? '' : `, ${lot.era}`})`,
    );
    const columns = `(id, topic, kafka_partition, note${table === 'events' ? '' : ', era'})`;
    this.#lots.push(lot);
    return this.#change('INSERT', lot, 0, `INSERT INTO ${this.#place(table, lot.era)} ${columns} VALUES ${values}`);
  }

  async analyze(table: PipelineName): Promise<void> {
    const [era, from] = [this.#era(table), Date.now()];
    const place = table === 'events' ? `events/era=${era}` : table;
    const columns = this.#random.oneIn(3) ? '' : 'FOR COLUMNS id';
    await this.#run('ANALYZE', table, `ANALYZE TABLE ${this.#place(table, era)} COMPUTE STATISTICS ${columns}`).finally(
      () => this.analyses.set(place, { place, from, to: Date.now() }),
    );
  }

  /** Each lot and each column that is not as the statements left it. */
  async harm(): Promise<string[]> {
    const harm = [];
    for (const table of PIPELINES) {
      const rows = await this.#session.read(
        [table],
        `SELECT id, note FROM ${this.#name(table)} WHERE id < ${ABORTED_ID}`,
      );
      for (const lot of this.#lots.filter((each) => each.table === table)) {
        const ids = idsOf(lot);
        const found = rows
          .filter(([id]) => ids.includes(Number(id)))
          .sort()
          .join(' ');
        const allowed = lot.notes.map((note) =>
          note === null
            ? ''
            : ids
                .map((id) => `${id},${note}`)
                .sort()
                .join(' '),
        );
        if (!allowed.includes(found)) harm.push(`${table} has [${found}] for lot ${lot.number}, not note ${lot.notes}`);
      }
      const columns = (await this.#session.ask(`DESCRIBE ${this.#name(table)}`)).map(([name]) => name);
      const missing = this.#addedColumns.filter((added) => added.table === table && !columns.includes(added.name));
      harm.push(...missing.map(({ name }) => `${table} has lost its column ${name}`));
    }
    return harm;
  }

  async #addColumn(table: PipelineName): Promise<void> {
    const name = `extra_${++this.#serial}`;
    const cascade = table === 'events' && this.#random.oneIn(2) ? 'CASCADE' : '';
    await this.#run('ADD COLUMNS', table, `ALTER TABLE ${this.#name(table)} ADD COLUMNS (${name} STRING) ${cascade}`);
    this.#addedColumns.push({ table, name });
  }

  async #change(kind: Statement, lot: Lot, note: number | null, sql: string): Promise<void> {
    lot.notes.push(note);
    await this.#run(kind, lot.table, sql);
    lot.notes = [note];
  }

  async #run(kind: Statement, table: PipelineName, sql: string): Promise<void> {
    await this.#session.read([table], sql);
    this.done[kind] = (this.done[kind] ?? 0) + 1;
  }

  /** One that its pipeline is writing. */
  #era(table: PipelineName): number {
    const { count } = this.#feeds.find(({ name }) => name === table) as Feed;
    return eraOf(count - this.#random.between(1, 2));
  }

  #place(table: PipelineName, era: number): string {
    return `${this.#name(table)}${table === 'events' ? ` PARTITION (era = ${era})` : ''}`;
  }

  #name(table: PipelineName): string {
    return `${this.#session.database}.${table}`;
  }
}

function idsOf({ number }: Pick<Lot, 'number'>): number[] {
  return Array.from({ length: ROWS_IN_A_LOT }, (_, index) => -(number * ROWS_IN_A_LOT + index));
}
