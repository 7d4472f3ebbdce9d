import { produce } from '../../test/support/kafka.ts';
import { waitFor } from '../../test/support/servers.ts';
import type { Usage } from '../process.ts';
import { KAFKA_PARTITIONS, type Product, type Rig } from '../rig.ts';
import type { BenchTable } from '../tables.ts';
import type { Change, KeyedWorkload } from './changes.ts';

const LONGEST_BATCH_MS = 600_000;

/** A running pipeline in the mode upsert, which is given one batch at a time. */
export class Upserter {
  readonly #product: Product;
  readonly #topic: string;
  readonly #workload: KeyedWorkload;

  static async start(rig: Rig, table: BenchTable, workload: KeyedWorkload, batchSize: number): Promise<Upserter> {
    const topic = await rig.emptyTopic(KAFKA_PARTITIONS);
    const pipeline = { topics: [topic], mode: 'upsert', key: [workload.key], batch: { maxRows: batchSize } };
    const upserter = new Upserter(rig.startProduct(table, [pipeline]), topic, workload);
    await upserter.#until('the pipeline', async ({ url }) => url !== undefined && (await fetch(`${url}/readyz`)).ok);
    return upserter;
  }

  private constructor(product: Product, topic: string, workload: KeyedWorkload) {
    this.#product = product;
    this.#topic = topic;
    this.#workload = workload;
  }

  /** Known after the first batch. */
  get indexSeconds(): number {
    return this.#product.indexSeconds ?? Number.NaN;
  }

  /** The seconds from the whole batch being in Kafka to its commit. Until then the process is frozen. */
  async apply(batch: readonly Change[]): Promise<number> {
    const { process, commits } = this.#product;
    const { key, row } = this.#workload;
    const messages = batch.map(({ id, variant }) => ({
      key: `{"${key}":${id}}`,
      value: variant === undefined ? null : row(id, variant),
    }));
    const [earlier, rows] = [commits.length, messages.filter(({ value }) => value !== null).length];
    await process.frozenFor(() => produce(this.#topic, messages));
    const startedAt = performance.now();
    await this.#until('the batch', () => commits.slice(earlier).reduce((sum, each) => sum + each.rows, 0) >= rows);
    return (commits[commits.length - 1].at - startedAt) / 1000;
  }

  stop(): Promise<Usage> {
    return this.#product.process.stop();
  }

  /** Gives up at once if the process fails. */
  #until(description: string, condition: (product: Product) => unknown): Promise<unknown> {
    const product = this.#product;
    return Promise.race([waitFor(description, () => condition(product), LONGEST_BATCH_MS), product.process.ended]);
  }
}
