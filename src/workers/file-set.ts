import type { Segment } from '../formats/writing/file-format.ts';
import { fileRowsOf, type PartitionRows, type Sized } from '../tables/rows.ts';
import { type PackedSegment, unpack } from './packed-segment.ts';

interface PartitionFiles<Item> {
  readonly values: readonly string[];
  readonly buckets: Map<number, Item[]>;
}

/** The files of one commit: one for each partition and bucket, however many threads made their segments. */
export class FileSet<Item extends Sized> {
  fileCount = 0;
  readonly #partitions = new Map<string, PartitionFiles<Item>>();

  get partitionCount(): number {
    return this.#partitions.size;
  }

  add(values: readonly string[], bucket: number, item: Item): void {
    this.file(values, bucket).push(item);
  }

  /** The items of a file. Asking for it makes it exist, even with none. */
  file(values: readonly string[], bucket: number): Item[] {
    const key = JSON.stringify(values);
    const partition = this.#partitions.get(key) ?? { values, buckets: new Map<number, Item[]>() };
    this.#partitions.set(key, partition);
    const items = partition.buckets.get(bucket) ?? [];
    if (!partition.buckets.has(bucket)) this.fileCount++;
    partition.buckets.set(bucket, items);
    return items;
  }

  *items(): Generator<Item> {
    for (const { buckets } of this.#partitions.values()) for (const items of buckets.values()) yield* items;
  }

  rows(load: (item: Item) => PackedSegment | Promise<PackedSegment>): PartitionRows[] {
    const unpacked = async (item: Item): Promise<Segment> => unpack(await load(item));
    return [...this.#partitions.values()].map(({ values, buckets }) => ({
      values,
      files: [...buckets].map(([bucket, items]) => fileRowsOf(bucket, items, unpacked)),
    }));
  }
}

/** The files of each table, by its bare name. The one table of a plan that routes nothing has no name. */
export class TableFiles<Item extends Sized> {
  readonly #tables = new Map<string | undefined, FileSet<Item>>();

  of(table: string | undefined): FileSet<Item> {
    const files = this.#tables.get(table) ?? new FileSet<Item>();
    this.#tables.set(table, files);
    return files;
  }

  all(): FileSet<Item>[] {
    return [...this.#tables.values()];
  }
}
