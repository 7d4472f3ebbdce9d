import {
  type Assignment,
  type KafkaCluster,
  type OffsetRange,
  type Position,
  partitionsOf,
  type TopicPartition,
} from '../../clients/kafka/kafka.ts';
import { faultOutside } from '../../clients/kafka/position-checks.ts';
import { PositionLost } from '../../clients/kafka/position-lost.ts';
import { count, HivestreamError } from '../../errors.ts';
import { qualifiedName } from '../../schema/table-names.ts';
import type { StoredPositions } from '../../tables/positions.ts';
import { isSameTable } from '../sink/fed-tables.ts';
import type { Sink } from '../sink/sink.ts';
import type { TableStamp } from '../target.ts';
import { moveOffsets } from './move-offsets.ts';
import { positionsAt, withTopicId } from './offset-spec.ts';
import { assertFollowsOn, storedOffset } from './offset-tracker.ts';

/** Where a pipeline begins or resumes, and what it does when the ground under its offsets has moved. */

const COST_OF_GOING_ON: Readonly<Record<string, string>> = {
  OFFSET_OUT_OF_RANGE: 'Going on leaves the table without those records.',
  LOG_TRUNCATED:
    'Going on keeps the rows that were read, and stores what is at those offsets now: a record that was sent again is stored twice.',
  TOPIC_RECREATED: 'Going on stores all of the new topic: a record that was copied from the old one is stored twice.',
};

export function groupOf({ config }: Sink): string {
  return config.group ?? config.name;
}

/** The offsets belong to one table. Going on from them in another would leave it without the earlier records. */
export function assertSameTable({ config, store }: Sink, assignment: Assignment, table: TableStamp): void {
  const name = qualifiedName(table.name);
  const { identity } = table;
  // A routed table is looked at when it is opened.
  const isSame = (earlier: string): boolean => identity === undefined || isSameTable({ identity }, earlier);
  const stranger = assignment.partitions
    .map((partition) => storedOffset(store.positions, partition))
    .find((entry) => entry && !(entry.table === name && isSame(entry.tableIdentity)));
  if (!stranger || config.onTableChange === 'continue') return;
  const change =
    stranger.table === name ? 'has since been dropped and created again' : `is not the pipeline's table now, ${name}`;
  throw new HivestreamError(
    'TABLE_REPLACED',
    `Offsets up to ${stranger.offset} of ${stranger.topic} partition ${stranger.partition} went to ${stranger.table}, which ${change}.`,
    {
      fix:
        'If the new table is empty, fill it with what Kafka still has: `hivestream offsets reset --to earliest`. ' +
        'Rows that it holds already would then be there twice. `onTableChange: continue` goes on without the earlier records.',
    },
  );
}

/** After a rollback the offsets are ahead of the table. Only its owner knows whether the rows should come again. */
export function rollbackOf(positions: StoredPositions, read: readonly TopicPartition[]): HivestreamError | undefined {
  const ahead = read.flatMap((each) => storedOffset(positions, each) ?? []).filter(({ rolledBack }) => rolledBack);
  if (ahead.length === 0) return undefined;
  const places = ahead.map(({ topic, partition, rolledBack }) => `${topic}:${partition}=${rolledBack?.offset}`);
  const reset = ahead.every(({ rolledBack }) => rolledBack?.offset !== undefined)
    ? `run \`hivestream offsets reset --to ${places.join(',')}\``
    : 'find where the table ends, since its history no longer tells, and run `hivestream offsets reset`';
  return new HivestreamError(
    'TABLE_ROLLED_BACK',
    `The table ${ahead[0].table} was rolled back or replaced, and has lost rows from ${count(ahead.length, 'Kafka partition')}.`,
    { fix: `To store them again, ${reset}. \`onTableChange: continue\` goes on without them.` },
  );
}

export function assertNotRolledBack({ config, store, log }: Sink, { topics }: Assignment): void {
  const rollback = rollbackOf(store.positions, partitionsOf(topics));
  if (!rollback) return;
  if (config.onTableChange === 'stop') throw rollback;
  log.error({ code: rollback.code }, `${rollback.message} Going on, as onTableChange says.`);
}

/** A pipeline with no stored offsets stores its `start` at once, or "latest" would move with every restart. */
export async function beginIfNew(
  sink: Sink,
  kafka: KafkaCluster,
  assignment: Assignment,
  table: TableStamp,
): Promise<void> {
  const { config, store } = sink;
  const isNew = (): boolean => store.positions.all('offset').length === 0;
  if (!isNew()) return assertNotLeftBehind(sink, kafka, assignment, table);
  if (config.start === 'earliest') return assertNeverRan(sink, kafka, assignment, table);
  const isFromGroup = typeof config.start === 'object' && 'group' in config.start;
  if (store.positions.areInTable && !isFromGroup) await assertNeverRan(sink, kafka, assignment, table);
  if (!isNew()) return;
  await moveOffsets(sink, table, await positionsAt(kafka, assignment.topics, config.start), () => {
    if (!isNew())
      throw new HivestreamError('OFFSETS_MOVED', 'Another replica has stored the start.', { retryable: true });
  });
  sink.log.info({ start: config.start }, 'Stored the starting offsets');
}

/** The group's copy of the offsets is the only trace of a pipeline whose offsets table was lost or left behind. */
async function assertNeverRan(
  sink: Sink,
  kafka: KafkaCluster,
  assignment: Assignment,
  table: TableStamp,
): Promise<void> {
  const group = groupOf(sink);
  const read = (await kafka.groupOffsets(group, partitionsOf(assignment.topics))).find(({ offset }) => offset > 0);
  if (!read) return;
  // Another replica may have made the first commit a moment ago.
  const hasWrites = await sink.destination.hasWrites();
  await sink.store.positions.refresh();
  if (sink.store.positions.all('offset').length > 0) return;
  const problem =
    `Hive has no offsets for this pipeline, but the consumer group ${group} has read ` +
    `${read.topic} partition ${read.partition} up to offset ${read.offset}.`;
  if (!hasWrites && sink.config.start === 'earliest')
    return sink.log.warn(`${problem} The table is new, so it is filled from the earliest offsets.`);
  const name = qualifiedName(table.name);
  const harm = hasWrites ? `repeat rows that are in ${name}` : `leave records out of ${name}`;
  const remedy = sink.store.positions.areInTable
    ? 'An Iceberg table keeps the offsets itself, so see whether the pipeline has had another table.'
    : 'Restore the offsets table, or correct `offsetsTable`.';
  throw new HivestreamError('OFFSETS_MISSING', `${problem} Starting afresh could ${harm}.`, {
    fix:
      `${remedy} Failing that, \`start: { group: ${group} }\` goes on from the group's offsets, which may trail: the last batches may then be stored twice. ` +
      '`hivestream offsets reset --to earliest` reads everything, so every row that the table has from these topics is stored twice.',
  });
}

/** An Iceberg table takes over the offsets of the ACID table before it. They are stale if there was another in between. */
async function assertNotLeftBehind(
  sink: Sink,
  kafka: KafkaCluster,
  { topics }: Assignment,
  table: TableStamp,
): Promise<void> {
  const { positions } = sink.store;
  const isInherited = (): boolean => positions.all('offset').every((each) => each.tableIdentity !== table.identity);
  if (!positions.areInTable || table.identity === undefined || !isInherited()) return;
  const group = groupOf(sink);
  const read = await kafka.groupOffsets(group, partitionsOf(topics));
  await positions.refresh();
  const ahead = read.find((each) => each.offset > (storedOffset(positions, each)?.offset ?? Infinity));
  if (!ahead || !isInherited()) return;
  throw new HivestreamError(
    'OFFSETS_MISSING',
    `${qualifiedName(table.name)} has no offsets of its own, and the consumer group ${group} has read further than those of an earlier table.`,
    {
      fix: "Say where to go on with `hivestream offsets reset`. The group's offsets tell how far the last table came, but may trail.",
    },
  );
}

/** Throws PositionLost for an offset that plainly is not in the log. The reader finds the subtler cases. */
export function resumePosition({ store }: Sink, assignment: Assignment, range: OffsetRange): Position {
  const { topic, partition, earliest } = range;
  const first = withTopicId<Position>({ topic, partition, offset: earliest }, assignment.topics);
  const stored = storedOffset(store.positions, range);
  if (!stored) return first;
  const position = {
    topic,
    partition,
    offset: stored.offset,
    leaderEpoch: stored.leaderEpoch,
    topicId: stored.topicId ?? first.topicId,
  };
  if (first.topicId && position.topicId !== first.topicId) throw PositionLost.recreated(position, range, first.topicId);
  const fault = faultOutside(position, range);
  if (fault) throw fault;
  return position;
}

/** Follows `onDataLoss`: throws with the way on, or stores the position from which the log goes on. */
export async function acceptLoss(sink: Sink, table: TableStamp, loss: PositionLost): Promise<void> {
  const { position, resumeAt, code, message } = loss;
  await sink.store.positions.refresh();
  const stored = storedOffset(sink.store.positions, position);
  // With nothing stored the pipeline had not begun, and after a reset the loss is of no concern.
  if (stored?.offset !== position.offset || (stored.topicId ?? position.topicId) !== position.topicId) return;
  if (sink.config.onDataLoss === 'stop') {
    const place =
      code === 'TOPIC_RECREATED'
        ? `earliest --topic ${position.topic}`
        : `${position.topic}:${position.partition}=${resumeAt.offset}`;
    throw new HivestreamError(code, message, {
      fix: `${COST_OF_GOING_ON[code]} To accept that, run \`hivestream offsets reset --to ${place}\`, or set \`onDataLoss: continue\`.`,
    });
  }
  await moveOffsets(sink, table, [resumeAt], () =>
    assertFollowsOn(position, stored, storedOffset(sink.store.positions, position)),
  );
  sink.log.error({ code, resumeAt: resumeAt.offset }, `${message} Going on, as onDataLoss says.`);
  sink.observer.lostOffsets(code === 'TOPIC_RECREATED' ? resumeAt.offset : Math.abs(resumeAt.offset - position.offset));
}
