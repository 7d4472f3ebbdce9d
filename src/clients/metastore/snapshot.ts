import type { IdSnapshot, Snapshot } from './metastore.ts';

/** What the metastore can be asked about one table. */
export interface SnapshotSource {
  /** The last write id that was given out. */
  highestWriteId(): Promise<number>;
  transactions(): Promise<IdSnapshot>;
  /** `get_valid_write_ids`, as seen with these transactions. */
  validWriteIds(transactions: IdSnapshot): Promise<IdSnapshot>;
}

type Uncommitted = Omit<IdSnapshot, 'highWaterMark'>;

/**
 * The state of every write id that was given out before this call.
 *
 * Hive's own answer can stop short of committed writes. Its high-water mark is the highest id that TXN_TO_WRITE_ID
 * still holds, and the housekeeper empties that table in the order of transactions, not of write ids. It keeps the
 * rows of open and aborted transactions, so an id that was given out and has no row is committed.
 */
export async function readSnapshot(source: SnapshotSource): Promise<Snapshot> {
  const highest = await source.highestWriteId();
  const transactions = await source.transactions();
  const answer = await source.validWriteIds(transactions);
  const writeIds = mayHideMore(answer, transactions, highest)
    ? { ...(await askByHalves(source, transactions, highest)), highWaterMark: highest }
    : { ...answer, highWaterMark: Math.max(answer.highWaterMark, highest) };
  return { transactions, writeIds };
}

/** When it has no committed row left, Hive 4 names only the first uncommitted id, and makes that its mark. */
function mayHideMore(answer: IdSnapshot, asked: IdSnapshot, highest: number): boolean {
  const [first, ...others] = idsOf(answer);
  return first === answer.highWaterMark && others.length === 0 && first < highest && idsOf(asked).length > 1;
}

/** Each half of the transactions is asked about while the other passes for committed, which gets a whole answer. */
async function askByHalves(source: SnapshotSource, transactions: IdSnapshot, highest: number): Promise<Uncommitted> {
  const all = idsOf(transactions);
  const found: Uncommitted[] = [];
  for (const half of [new Set(all.slice(0, all.length >> 1)), new Set(all.slice(all.length >> 1))]) {
    const asked = { ...transactions, ...narrowed([transactions], (id) => half.has(id)) };
    const answer = await source.validWriteIds(asked);
    found.push(mayHideMore(answer, asked, highest) ? await askByHalves(source, asked, highest) : answer);
  }
  return narrowed(found, (id) => id <= highest);
}

function idsOf({ open, aborted }: Uncommitted): number[] {
  return [...open, ...aborted];
}

function narrowed(parts: readonly Uncommitted[], isWanted: (id: number) => boolean): Uncommitted {
  const those = (state: keyof Uncommitted): Set<number> =>
    new Set(parts.flatMap((part) => [...part[state]].filter(isWanted)).sort((a, b) => a - b));
  return { open: those('open'), aborted: those('aborted') };
}
