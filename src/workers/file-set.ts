import { fileRowsOf, type PartitionRows } from '../tables/rows.ts';
import type { Spool, Spooled } from './spool.ts';

interface PartitionFiles {
  readonly values: readonly string[];
  readonly buckets: Map<number, Spooled[]>;
}

/** The files of one commit: one for each partition and bucket, however many threads made their segments. */
export class FileSet {
  fileCount = 0;
  readonly #spool: Spool;
  readonly #partitions = new Map<string, PartitionFiles>();

  constructor(spool: Spool) {
    this.#spool = spool;
  }

  get partitionCount(): number {
    return this.#partitions.size;
  }

  add(values: readonly string[], bucket: number, item: Spooled): void {
    this.file(values, bucket).push(item);
  }

  /** The items of a file. Asking for it makes it exist, even with none. */
  file(values: readonly string[], bucket: number): Spooled[] {
    const key = JSON.stringify(values);
    const partition = this.#partitions.get(key) ?? { values, buckets: new Map<number, Spooled[]>() };
    this.#partitions.set(key, partition);
    const items = partition.buckets.get(bucket) ?? [];
    if (!partition.buckets.has(bucket)) this.fileCount++;
    partition.buckets.set(bucket, items);
    return items;
  }

  *items(): Generator<Spooled> {
    for (const { buckets } of this.#partitions.values()) for (const items of buckets.values()) yield* items;
  }

  rows(): PartitionRows[] {
    return [...this.#partitions.values()].map(({ values, buckets }) => ({
      values,
      files: [...buckets].map(([bucket, items]) => fileRowsOf(bucket, items, (some) => this.#spool.read(some))),
    }));
  }
}

/** The files of each table, by its bare name. The one table of a plan that routes nothing has no name. */
export class TableFiles {
  readonly #spool: Spool;
  readonly #tables = new Map<string | undefined, FileSet>();

  constructor(spool: Spool) {
    this.#spool = spool;
  }

  of(table: string | undefined): FileSet {
    const files = this.#tables.get(table) ?? new FileSet(this.#spool);
    this.#tables.set(table, files);
    return files;
  }

  all(): FileSet[] {
    return [...this.#tables.values()];
  }
}
