import { type JavaTable, where } from '../../support/iceberg.ts';
import type { Verdict } from '../harm.ts';
import { ABORTED_ID, AMOUNTS, BAD_EVERY, offsetOf, PIPELINES, type StoredRow, sumOf } from '../records.ts';
import type { Source } from '../source.ts';
import type { Feeds } from '../storm.ts';

const REJECTS = 'hivestream_rejects_iceberg';
const IDS_IN_A_QUERY = 500_000;

/** The rows and the offsets of one version of a table. */
interface Snapshot {
  readonly source: Source;
  readonly stored: readonly StoredRow[];
  /** By Kafka partition. */
  readonly counts: Record<string, number>;
}

/** Reads the properties that docs/iceberg.md describes, with no code of the product's. */
function storedRows(properties: Record<string, string>, pipeline: string): StoredRow[] {
  let text = '';
  for (let part = 0; `hivestream.positions.${part}.${pipeline}` in properties; part++)
    text += properties[`hivestream.positions.${part}.${pipeline}`];
  return JSON.parse(text || '{"offsets":[]}').offsets.flatMap(({ topic, watermark, partitions }) =>
    partitions.map(([partition, offset]) => ({ key: `${topic}/${partition}`, offset, watermark, committedAt: 0 })),
  );
}

/** Asks Iceberg's own library about what the pipelines have stored. */
export class IcebergAudit {
  readonly earlyWatermarks: string[] = [];
  readonly #tableOf: (name: string) => JavaTable;
  readonly #feeds: Feeds;
  readonly #sources: readonly Source[];
  readonly #snapshots: Snapshot[] = [];
  readonly #watermarks = new Set<string>();

  constructor(tableOf: (name: string) => JavaTable, feeds: Feeds) {
    this.#tableOf = tableOf;
    this.#feeds = feeds;
    this.#sources = [feeds[0], feeds[1]];
  }

  get snapshots(): number {
    return this.#snapshots.length;
  }

  get watermarks(): number {
    return this.#watermarks.size;
  }

  async takeSnapshot(): Promise<void> {
    for (const source of this.#sources) {
      const columns = ['topic', 'kafka_partition'];
      const { counts, properties } = await this.#tableOf(source.name).do('tally', { columns });
      const stored = storedRows(properties, source.name);
      this.#snapshots.push({ source, stored, counts });
      for (const row of stored) {
        const name = `${source.name} ${row.watermark}`;
        if (row.watermark === undefined || this.#watermarks.has(name)) continue;
        this.#watermarks.add(name);
        this.earlyWatermarks.push(...source.passedBy(row, stored).slice(0, 1));
      }
    }
  }

  /** Rejects follow in a commit of their own, so each snapshot is judged at the end, when all are known. */
  async tornBatches(): Promise<string[]> {
    const rejects = await this.#tableOf(REJECTS).rows({ columns: ['topic', 'kafka_partition', 'kafka_offset'] });
    const torn = [];
    for (const { source, stored, counts } of this.#snapshots) {
      for (const [key, records] of await source.expected(stored)) {
        const end = offsetOf(key, stored);
        const bad = rejects.filter((row) => `${row.topic}/${row.kafka_partition}` === key && row.kafka_offset < end);
        const rows = counts[key] ?? 0;
        if (rows + bad.length !== records)
          torn.push(`${source.name} ${key} has ${rows + bad.length} records for ${records}`);
      }
    }
    return torn;
  }

  async isCaughtUp(): Promise<boolean> {
    for (const source of this.#sources)
      if (sumOf((await source.expected(await this.#stored(source))).values()) !== source.count) return false;
    return true;
  }

  async haveWatermarksArrived(): Promise<boolean> {
    for (const source of this.#sources)
      if (!(await this.#stored(source)).some(({ watermark }) => watermark === source.latestTime)) return false;
    return true;
  }

  /** What the manifests say of the files, held against their rows. */
  async wrongMetrics(): Promise<string[]> {
    const faults = [];
    for (const name of [...PIPELINES, REJECTS]) faults.push(...(await this.#tableOf(name).do('audit')));
    return faults;
  }

  /** By the ids in the records themselves, which owe nothing to the offsets that the product keeps. */
  async verdict(): Promise<Verdict> {
    const verdict = { lost: 0, doubled: 0, misplaced: 0 };
    for (const { name, count } of this.#feeds) {
      const copies = new Uint32Array(count);
      const note = (id: number, isRight: boolean) => {
        if (id in copies) copies[id]++;
        if (!(id in copies && isRight)) verdict.misplaced++;
      };
      for (let from = ABORTED_ID; from < count; from += IDS_IN_A_QUERY) {
        const [left, right] = [where('id', 'gt-eq', from), where('id', 'lt', from + IDS_IN_A_QUERY)];
        const filter = from + IDS_IN_A_QUERY < count ? { type: 'and', left, right } : left;
        for (const { id, amount } of await this.#tableOf(name).rows({ filter, columns: ['id', 'amount'] }))
          note(Number(id), id % BAD_EVERY > 0 && amount === String(id % AMOUNTS));
      }
      for (const { payload } of await this.#tableOf(REJECTS).rows({ filter: where('pipeline', 'eq', name) })) {
        const { id } = JSON.parse(Buffer.from(payload, 'hex').toString());
        note(id, id % BAD_EVERY === 0);
      }
      for (const found of copies) verdict[found === 0 ? 'lost' : 'doubled'] += Math.abs(found - 1);
    }
    return verdict;
  }

  async #stored({ name }: Source): Promise<StoredRow[]> {
    return storedRows((await this.#tableOf(name).do('describe')).properties, name);
  }
}
