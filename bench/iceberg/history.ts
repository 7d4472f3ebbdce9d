import { where } from '../../test/support/iceberg.ts';
import { produce } from '../../test/support/kafka.ts';
import { uniqueName, waitFor } from '../../test/support/servers.ts';
import { events } from '../events.ts';
import { count, markdownTable, progress, times } from '../report.ts';
import type { Product, Rig } from '../rig.ts';
import { createEvents, type IcebergTable } from './tables.ts';

const FEW_COMMITS = 100;
/** Manifests are merged every hundred commits, so this many have every stage of that twice. */
const MEASURED_COMMITS = 200;
const WARM_UP_PLANS = 200;
const START = Date.UTC(2026, 0, 1);
const INTERVAL_MS = 10_000;
const HOUR_MS = 3_600_000;

/** What docs/iceberg.md recommends. An hour of history is 360 commits at the default interval, however fast they come here. */
const UPKEEP = {
  'write.metadata.delete-after-commit.enabled': 'true',
  'hivestream.expire-snapshots': 'true',
  'history.expire.max-snapshot-age-ms': '1',
  'history.expire.min-snapshots-to-keep': String(HOUR_MS / INTERVAL_MS),
};

/** A table that gets one event, and one commit, for every ten seconds of event time. */
class History {
  readonly commitMs: number[] = [];
  readonly recentMs: number[] = [];
  readonly wholeMs: number[] = [];
  readonly #table: IcebergTable;
  readonly #topic: string;
  readonly #product: Product;
  #sent: number;

  static async after(rig: Rig, commits: number): Promise<History> {
    progress(`${count(commits)} commits`);
    const [table, topic] = [await createEvents('hour(ts)', UPKEEP), await rig.emptyTopic(1)];
    const pipeline = { name: uniqueName('history'), topics: [topic], batch: { maxRows: 1 } };
    await produce(
      topic,
      Array.from({ length: commits }, (_, id) => eventNumber(id)),
    );
    await rig.startProduct(table, [pipeline], ['--drain']).process.ended;
    // A new process for each, so that neither has had longer to warm up.
    const product = rig.startProduct(table, [pipeline]);
    await waitFor('it to listen', () => product.url);
    return new History(table, topic, product, commits);
  }

  private constructor(table: IcebergTable, topic: string, product: Product, sent: number) {
    this.#table = table;
    this.#topic = topic;
    this.#product = product;
    this.#sent = sent;
  }

  async commit(): Promise<void> {
    const { commits } = this.#product;
    await produce(this.#topic, [eventNumber(this.#sent++)]);
    await waitFor('a commit', () => commits.length > this.commitMs.length);
    this.commitMs.push((commits.at(-1)?.seconds ?? 0) * 1000);
  }

  async plan(): Promise<[recent: number, whole: number]> {
    const since = new Date(START + this.#sent * INTERVAL_MS - HOUR_MS / 4).toISOString().replace('Z', '+00:00');
    const { java } = this.#table;
    return [await java.do('plan', { filter: where('ts', 'gt', since) }), await java.do('plan')];
  }

  async close(): Promise<void> {
    await this.#product.process.stop();
    const [rows] = (await this.#table.java.do('checksum')).split(' ');
    if (Number(rows) !== this.#sent) throw new Error(`Iceberg finds ${rows} rows, not ${this.#sent}.`);
  }
}

const SAMPLE = [...events(1000)];

function eventNumber(id: number): string {
  return JSON.stringify({ ...SAMPLE[id % SAMPLE.length], event_id: id, ts: new Date(START + id * INTERVAL_MS) });
}

/** At the headline's 5 million records, the older table has had 10,000 commits. Nothing compacts either. */
export async function longHistory(rig: Rig, records: number): Promise<string> {
  const many = Math.max(FEW_COMMITS, Math.floor(records / 500));
  const old = await History.after(rig, many);
  const histories = [await History.after(rig, FEW_COMMITS), old];
  for (let round = 0; round < WARM_UP_PLANS; round++) await histories[round % 2].plan();
  for (let round = 0; round < MEASURED_COMMITS; round++) {
    for (const history of histories) {
      await history.commit();
      const [recent, whole] = await history.plan();
      history.recentMs.push(recent);
      history.wholeMs.push(whole);
    }
  }
  for (const history of histories) await history.close();
  const row = (title: string, of: (history: History) => number[]): string[] => {
    const [young, aged] = histories.map((history) => of(history).reduce((sum, each) => sum + each) / MEASURED_COMMITS);
    return [title, `${young.toFixed(1)} ms`, `${aged.toFixed(1)} ms`, times(aged / young)];
  };
  return markdownTable(
    [`Mean of the next ${MEASURED_COMMITS} commits`, `After ${FEW_COMMITS}`, `After ${count(many)}`, 'Time taken'],
    [
      row('A commit', ({ commitMs }) => commitMs),
      row('Planning a query of the last 15 minutes', ({ recentMs }) => recentMs),
      row('Planning a scan of the whole table', ({ wholeMs }) => wholeMs),
    ],
  );
}
