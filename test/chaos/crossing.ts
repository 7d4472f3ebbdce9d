import { waitFor } from '../support/servers.ts';
import { onOffsets } from './calls.ts';
import { commitsWithin, hold } from './faults.ts';
import type { Replica } from './replica.ts';
import { LONGEST_STALL_MS, type Stage } from './stage.ts';
import { OFFSETS, type Session } from './warehouse.ts';

const LONGEST_WAIT_MS = 10_000;
/** A few of the housekeeper's rounds. */
const LONGEST_HIDING_MS = 3000;

/**
 * - `missed`: a replica did not come to its call in time.
 * - `held back`: an older transaction kept the housekeeper from cleaning.
 * - `cleaned`: nothing did, and Hive's readers still see the commit.
 * - `hidden`: they do not.
 */
export type Crossing = 'missed' | 'held back' | 'cleaned' | 'hidden';

export function untilItCommits(replica: Replica): Promise<unknown> {
  return waitFor(`${replica.name} to commit`, () => commitsWithin(replica, LONGEST_WAIT_MS), LONGEST_STALL_MS);
}

/**
 * Leads Hive to hide a commit to the offsets table, and starts its pipeline again in that state. `first` commits with
 * the lower transaction id and the higher write id; `second`, of another pipeline, dies just before its commit. Once
 * that has timed out, the housekeeper deletes the record of the first, and the high-water mark can fall below it.
 * No other replica may run, since any later commit raises the mark again.
 */
export async function crossCommits(stage: Stage, session: Session, first: Replica, second: Replica): Promise<Crossing> {
  await Promise.all([first, second].map((replica) => replica.start().then(() => untilItCommits(replica))));

  const allocation = await hold(first, onOffsets('allocate_table_write_ids'), 'request', LONGEST_WAIT_MS);
  // The transaction that it has open now may be the older one.
  await commitsWithin(second, LONGEST_WAIT_MS);
  const isUnfinished = await killAtCommit(second, 'request');
  allocation?.release();
  const isCommitted = await killAtCommit(first, 'reply');
  const [earlier, later] = [first, second].map(({ calls }) => Number(calls.batchTransaction));
  if (!(allocation && isUnfinished && isCommitted && earlier < later)) return 'missed';

  // It starts meanwhile, so that it asks before the compactor has cleaned up after the abort.
  first.links.metastore.hang();
  const [crossing] = await Promise.all([watchHousekeeper(stage, session, first, later), first.start()]);
  first.links.metastore.heal();
  await untilItCommits(first);
  return crossing;
}

/** What is held is never let go. False if it was killed without having come so far. */
async function killAtCommit(replica: Replica, what: 'request' | 'reply'): Promise<boolean> {
  const held = await hold(replica, replica.calls.commitsBatch, what, LONGEST_WAIT_MS);
  await replica.stop('SIGKILL');
  replica.links.metastore.reset();
  return held !== undefined;
}

async function watchHousekeeper(
  { metastore }: Stage,
  session: Session,
  first: Replica,
  unfinished: number,
): Promise<Crossing> {
  const { database } = session;
  const transactions = async () => (await metastore.snapshot({ database, table: OFFSETS })).transactions;
  // Hive takes a timeout without a word even when nothing enforces it, and the freezes would then prove less.
  await waitFor('Hive to abort a silent transaction', async () => !(await transactions()).open.has(unfinished));
  const rows = `SELECT kind FROM ${database}.${OFFSETS} WHERE commit_id = ${first.calls.batchWriteId}`;
  const isHidden = async () => (await session.ask(rows)).length === 0;
  if (await waitFor('Hive to hide it', isHidden, LONGEST_HIDING_MS).catch(() => false)) return 'hidden';
  const { open, aborted } = await transactions();
  return Math.min(...open, ...aborted) < unfinished ? 'held back' : 'cleaned';
}
