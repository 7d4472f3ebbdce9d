import { configError } from '../errors.ts';
import { notDirect } from '../tables/scan.ts';
import type { QueryResult } from './results/query-result.ts';
import { quoteName } from './sql/quote.ts';
import { fragment } from './sql/tokens.ts';
import type { CallOptions, TableQueryOptions } from './types.ts';

interface RunQuery {
  inHive(sql: string, options?: CallOptions): Promise<QueryResult>;
  directly(steps: TableSteps, options: CallOptions): Promise<QueryResult>;
}

export interface TableSteps {
  readonly columns?: readonly string[];
  readonly conditions?: readonly string[];
  readonly limit?: number;
}

interface Clauses extends TableSteps {
  readonly from: string;
  readonly isSubquery?: boolean;
}

/** A read of one table. Each step returns a new query. */
export class TableQuery {
  readonly #clauses: Clauses;
  readonly #run: RunQuery;

  /** @internal */
  constructor(clauses: Clauses, run: RunQuery) {
    this.#clauses = clauses;
    this.#run = run;
  }

  /** Names of columns, not expressions. */
  select(...columns: [string, ...string[]]): TableQuery {
    if (columns.length === 0) throw configError('select names no column.', 'Leave it out to get them all.');
    return new TableQuery({ ...this.#clauses, columns }, this.#run);
  }

  /** A condition in SQL: put outside text in it with `hql`. Several must all hold. */
  filter(condition: string): TableQuery {
    // WHERE comes before LIMIT, so a filter after a limit needs a query of its own.
    const base: Clauses =
      this.#clauses.limit === undefined ? this.#clauses : { from: `(${this}) limited`, isSubquery: true };
    return new TableQuery({ ...base, conditions: [...(base.conditions ?? []), fragment(condition)] }, this.#run);
  }

  limit(rows: number): TableQuery {
    if (!Number.isSafeInteger(rows) || rows < 0) throw configError('A limit is a whole number of rows, or zero.');
    return new TableQuery({ ...this.#clauses, limit: Math.min(rows, this.#clauses.limit ?? rows) }, this.#run);
  }

  /** Hive carries it all out, unless `direct` is set. */
  async execute(options?: TableQueryOptions): Promise<QueryResult> {
    if (typeof (options?.direct ?? false) !== 'boolean') throw configError('`direct` is true or false.');
    if (!options?.direct) return this.#run.inHive(this.toString(), options);
    if (this.#clauses.isSubquery) {
      throw notDirect('A direct read cannot filter after a limit.', 'Filter first, or leave out `direct`.');
    }
    return this.#run.directly(this.#clauses, options);
  }

  /** The statement that Hive runs. */
  toString(): string {
    const { from, columns, conditions, limit } = this.#clauses;
    const where = conditions ? ` WHERE (${conditions.join(') AND (')})` : '';
    const tail = limit === undefined ? '' : ` LIMIT ${limit}`;
    return `SELECT ${columns?.map(quoteName).join(', ') ?? '*'} FROM ${from}${where}${tail}`;
  }
}
