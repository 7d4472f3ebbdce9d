/** Each record whose id is a multiple of this has a value that its column cannot take. */
export const BAD_EVERY = 1000;
/** A good record's amount is the remainder of its id by this. */
export const AMOUNTS = 977;
/** The id of every record in an aborted Kafka transaction. Lower ids belong to Hive's other users. */
export const ABORTED_ID = -1;
/** The compactor rewrites a partition many times while it grows, so they are kept small. */
const IDS_IN_TWO_ERAS = 500_000;

/** Each has a table of its name, and all three share the offsets table and the rejects table. */
export const PIPELINES = ['events', 'clicks', 'posts'] as const;
export type PipelineName = (typeof PIPELINES)[number];

/** A fourth pipeline, which routes upserts to these tables. It shares the offsets table too. */
export const MIRROR = 'mirror';
export const MIRROR_TABLES = ['by_day', 'by_bucket', 'whole'] as const;
export type MirrorTable = (typeof MIRROR_TABLES)[number];

/** Sends a pipeline records with the numbers 0, 1, 2… */
export interface Feed {
  readonly name: PipelineName | typeof MIRROR;
  /** The pipeline's settings that say where its records come from. */
  readonly settings: object;
  readonly count: number;
  /** About this many. */
  send(records: number): Promise<void>;
  /** Returns when nothing that was begun is left open. */
  settle(): Promise<void>;
  /** How many records belong in Hive beside these rows of the offsets table, by Kafka partition if there are any. */
  expected(stored: readonly StoredRow[]): Promise<Map<string, number>>;
  close(): Promise<void>;
}

/** A row of the offsets table, as Hive reads it. */
export interface StoredRow {
  /** The Kafka partition, or the Idempotency-Key. */
  readonly key: string;
  readonly offset: number;
  readonly committedAt: number;
  readonly watermark?: number;
}

export function offsetOf(key: string, stored: readonly StoredRow[]): number {
  return stored.reduce((most, row) => Math.max(most, row.key === key ? row.offset : 0), 0);
}

/** The partition of `events`. Each batch touches two, and new ones keep coming. */
export function eraOf(id: number): number {
  return Math.floor(Math.abs(id) / IDS_IN_TWO_ERAS) * 2 + (id & 1);
}

export function recordWith(id: number): string {
  const amount = id % BAD_EVERY === 0 ? '"none"' : id % AMOUNTS;
  return `{"id":${id},"amount":${amount},"era":${eraOf(id)}}`;
}

export function sumOf(numbers: Iterable<number>): number {
  return [...numbers].reduce((sum, number) => sum + number, 0);
}
