import { templateOf } from '../config/table-template.ts';
import { count } from '../errors.ts';
import type { Logger } from '../log.ts';
import { describeOutcomes, recordsIn } from '../pipeline/outcomes.ts';
import type { Supervised } from './supervised.ts';

/** What this replica committed, also in a drain that failed or was interrupted. */
export function logDrainSummary(supervised: Supervised, log: Logger): void {
  const { name, table, mode, rejects: policy } = supervised.config;
  const { totals } = supervised.activity;
  const { rows, rejects, skipped, tombstones, notices, deletedRows, outdatedChanges } = totals;
  const { concern, state, tables } = supervised.status();
  const [isRouted, isUpsert] = [templateOf(table) !== undefined, mode === 'upsert'];
  const hasFailed = state === 'failed';
  const keptIn = policy.topic === undefined ? '`hivestream rejects list` shows' : `The topic ${policy.topic} has`;
  const sentences = [
    `The drain ${hasFailed ? 'failed, after it had ' : ''}committed ${describeOutcomes(totals)}; and ${count(tombstones, 'tombstone')}.`,
    ...(isRouted ? [`It wrote to ${count(tables.length, 'table')}.`] : []),
    ...(isUpsert ? [`It deleted or replaced ${count(deletedRows, 'stored row')}.`] : []),
    ...(outdatedChanges > 0 ? [`It dropped ${count(outdatedChanges, 'outdated change')}.`] : []),
    ...(rejects.total > 0 ? [`${keptIn} the rejects.`] : []),
    ...(notices.total > 0 ? [`Notices: ${notices}.`] : []),
    ...(concern?.code === 'ALL_SKIPPED' ? [concern.message] : []),
  ];
  const counts = {
    records: recordsIn(totals),
    rows,
    rejected: rejects.total,
    skipped,
    tombstones,
    ...(isRouted && { tables: tables.length }),
    ...(isUpsert && { deletedRows, outdatedChanges }),
  };
  log[hasFailed || rejects.total + notices.total > 0 || concern ? 'warn' : 'info'](
    { pipeline: name, code: 'DRAIN_SUMMARY', ...counts, rejects: rejects.toJSON(), notices: notices.toJSON() },
    sentences.join(' '),
  );
}
