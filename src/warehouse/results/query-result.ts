import type { RecordBatch } from 'apache-arrow';
import { HivestreamError } from '../../errors.ts';
import type { ArrowOptions, ResultColumn, Row } from '../types.ts';
import { flatten } from './flatten.ts';
import { rowMaker } from './page-rows.ts';
import type { TypedResult } from './pages.ts';
import { describeFields } from './result-fields.ts';

/**
 * The rows of a statement that has run. They are fetched a page at a time, and can be read once: as rows by
 * `for await`, or by `arrow` or `toArray`. Leaving a loop early closes the result.
 */
export class QueryResult implements AsyncIterable<Row> {
  readonly columns: readonly ResultColumn[];
  readonly #result: TypedResult;
  #used = false;

  /** @internal */
  constructor(result: TypedResult) {
    this.#result = result;
    this.columns = describeFields(result.fields);
  }

  [Symbol.asyncIterator](): AsyncGenerator<Row, void> {
    return flatten(this.#rowPages());
  }

  /** Arrow record batches. A result without rows gives one empty batch, which carries the schema. */
  async *arrow(options: ArrowOptions = {}): AsyncGenerator<RecordBatch, void> {
    const { fields, pages, batches } = this.#take();
    if (batches) yield* (await import('./column-arrow.ts')).arrowOfColumns(fields, batches(), options);
    else yield* (await import('./arrow.ts')).arrowBatches(fields, pages(), options);
  }

  /** All rows at once, in memory. */
  async toArray(): Promise<Row[]> {
    const rows: Row[] = [];
    for await (const page of this.#rowPages()) for (const row of page) rows.push(row);
    return rows;
  }

  /** Frees a result that will not be read. Closing the session does so too. */
  close(): Promise<void> {
    this.#used = true;
    return this.#result.close();
  }

  async *#rowPages(): AsyncGenerator<Row[], void> {
    const rowsOf = rowMaker(this.columns.map(({ name }) => name));
    for await (const page of this.#take().pages()) yield rowsOf(page);
  }

  #take(): TypedResult {
    if (this.#used) {
      throw new HivestreamError('RESULT_CONSUMED', 'This result has been read or closed.', {
        fix: 'Run the query again.',
      });
    }
    this.#used = true;
    return this.#result;
  }
}
