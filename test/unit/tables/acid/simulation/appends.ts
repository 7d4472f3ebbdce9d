import type { Table } from '../../../../../src/schema/table.ts';
import { Ledger } from '../../../../../src/tables/acid/bookkeeping/ledger.ts';
import { Committer } from '../../../../../src/tables/acid/commit/committer.ts';
import type { Warehouse } from '../../../../../src/tables/store.ts';
import { recordsBetween, type Setting, type Workload, type Writer } from './workload.ts';

/** Two pipelines, each with a table of its own name. A record is a line of text, in one of two table partitions. */
export class Appends implements Workload {
  readonly pipelineOfReplica = ['events', 'events', 'events', 'orders'];
  readonly #setting: Setting;

  constructor(setting: Setting) {
    this.#setting = setting;
    for (const table of new Set(this.pipelineOfReplica)) {
      setting.metastore.createTable({
        name: { database: 'db', table },
        format: 'orc',
        columns: [],
        partitionColumns: [{ name: 'day', type: 'int' }],
        properties: { transactional: 'true' },
      });
    }
  }

  writer(warehouse: Warehouse, pipeline: string): Writer {
    const table = this.#setting.metastore.getTable({ database: 'db', table: pipeline }) as Table;
    const ledger = new Ledger(warehouse, { database: 'db', table: 'offsets' }, pipeline);
    const committer = new Committer(warehouse, 'simulation');
    return {
      ledger,
      table,
      async commit(from, reached, positions) {
        const texts = ['', ''];
        for (const { partition, offset } of recordsBetween(from, reached))
          texts[offset % 2] += `${partition} ${offset}\n`;
        const partitions = texts.flatMap((text, day) =>
          text === '' ? [] : { values: [`${day}`], files: [{ bucket: 0, body: () => [Buffer.from(text)] }] },
        );
        const guard = await ledger.guard(positions);
        await committer.commit({ writes: [{ table, partitions, confirm: async () => table }], guard });
      },
    };
  }

  judge(pipeline: string, offsets: readonly number[]): void {
    const rows = this.#setting.hive.select(pipeline);
    const distinct = new Set(rows);
    if (distinct.size < rows.length) throw new Error('A record is doubled.');
    for (const [partition, end] of offsets.entries()) {
      for (let offset = 0; offset < end; offset++) {
        if (!distinct.delete(`${partition} ${offset}`)) throw new Error('A record is lost.');
      }
    }
    if (distinct.size > 0) throw new Error('A record is visible without its offset.');
  }
}
