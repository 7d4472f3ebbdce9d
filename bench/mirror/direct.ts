import { crc32 } from 'node:zlib';
import type { QueryResult } from '../../src/index.ts';
import { hive4 } from '../../test/support/hive.ts';
import { seeded } from '../events.ts';
import { count, markdownTable, median, progress, type Row, seconds, timed, times } from '../report.ts';
import type { Rig } from '../rig.ts';
import { Changes, KEYED_EVENTS } from './changes.ts';

const RUNS = 3;

/** Reads a result to its end, and counts its rows. */
type Reader = (result: QueryResult, see?: (values: unknown[]) => void) => Promise<number>;

const READERS: Readonly<Record<string, Reader>> = {
  async Rows(result, see) {
    let rows = 0;
    for await (const row of result) {
      see?.(Object.values(row));
      rows++;
    }
    return rows;
  },
  async Arrow(result, see) {
    let rows = 0;
    for await (const batch of result.arrow()) {
      if (see) for (const row of batch) see(row.toArray());
      rows += batch.numRows;
    }
    return rows;
  },
};

/** All of a table that has a delete delta, read directly and through HiveServer2. */
export async function directReads(rig: Rig, records: number): Promise<string> {
  const rows = Math.ceil(records / 5);
  const [library, { name }] = [await rig.library(), await rig.tables.create(hive4, KEYED_EVENTS)];
  const changes = new Changes(rows, seeded(6)).batch(Math.ceil(rows / 100));
  const updates = changes.flatMap(({ id, variant = 0 }) => (id < rows ? KEYED_EVENTS.row(id, variant) : []));
  await rig.withFile(KEYED_EVENTS.records(rows), (file) => library.load(file, { table: name }));
  await rig.withFile(updates, (file) => library.load(file, { table: name, mode: 'upsert', key: [KEYED_EVENTS.key] }));

  const lines: Row[] = [];
  for (const [title, reader] of Object.entries(READERS)) {
    progress(title);
    const read = async (direct: boolean, see?: Parameters<Reader>[1]): Promise<void> => {
      const found = await reader(await library.table(name).execute({ direct }), see);
      if (found !== rows) throw new Error(`${title}: ${found} rows came with direct: ${direct}, not ${rows}.`);
    };
    const checksum = async (direct: boolean): Promise<number> => {
      let sum = 0;
      await read(direct, (values) => {
        sum = (sum + crc32(values.map(String).join('|'))) >>> 0;
      });
      return sum;
    };
    // These runs also warm both sides.
    if ((await checksum(false)) !== (await checksum(true))) throw new Error(`${title}: the two ways differ.`);
    const [served, direct]: number[][] = [[], []];
    while (direct.length < RUNS) {
      served.push(await timed(() => read(false)));
      direct.push(await timed(() => read(true)));
    }
    lines.push([title, seconds(median(served)), seconds(median(direct)), times(median(served) / median(direct))]);
  }
  return markdownTable([`Reading ${count(rows)} events`, 'Through HiveServer2', 'Directly', 'As fast'], lines);
}
