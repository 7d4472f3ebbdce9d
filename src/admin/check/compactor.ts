import { type Compaction, readCompactions, readCompactorThreads } from '../../clients/metastore/health.ts';
import type { Address } from '../../config/address.ts';
import { fitsTemplate, templateOf } from '../../config/table-template.ts';
import { count } from '../../errors.ts';
import type { Runtime } from '../../pipeline/runtime.ts';
import { parseTableName, qualifiedName } from '../../schema/table-names.ts';
import type { Verdict } from './finding.ts';
import { atMetastore } from './metastore.ts';

const HOUR_MS = 3_600_000;
const CONSEQUENCE = 'Small files will pile up, and slow every query.';

export interface CompactorEvidence {
  /** Whether any of the configured metastores runs these. One that we do not know of may, too. */
  readonly initiator: boolean;
  readonly cleaner: boolean;
  readonly compactions: readonly Compaction[];
  /** The pipelines' tables, as `database.table`. */
  readonly tables: readonly string[];
}

export async function checkCompactor({ config, metastore }: Runtime, addresses: Address[]): Promise<Verdict> {
  const { majorVersion } = await metastore.facts();
  const threads = await Promise.all(
    addresses.map((address) =>
      atMetastore(config, { metastore: [address] }, (calls) => readCompactorThreads(calls, majorVersion)),
    ),
  );
  const compactions = await atMetastore(config, { metastore: addresses }, readCompactions);
  return judgeCompactor({
    initiator: threads.some((each) => each.initiator),
    cleaner: threads.some((each) => each.cleaner),
    compactions,
    tables: config.pipelines.flatMap(({ table }) => tablesNamedBy(table, compactions)),
  });
}

/** For a template, those that fit it and have had a compaction. */
function tablesNamedBy(setting: string, compactions: readonly Compaction[]): string[] {
  const template = templateOf(setting);
  if (!template) return [qualifiedName(parseTableName(setting))];
  const fitting = compactions.filter(
    ({ table }) => table.database === template.database && fitsTemplate(template, table.table),
  );
  return [...new Set(fitting.map(({ table }) => qualifiedName(table)))];
}

export function judgeCompactor({ initiator, cleaner, compactions, tables }: CompactorEvidence): Verdict {
  const age = ({ changedAt = Date.now() }: Compaction): number => Date.now() - changedAt;
  const since = (hours: number, ...states: string[]): Compaction[] =>
    compactions.filter((each) => states.includes(each.state) && age(each) < hours * HOUR_MS);
  const finished = since(24, 'succeeded').length;
  const overdue = compactions.filter((each) => each.state === 'initiated' && age(each) > HOUR_MS).length;

  if (!initiator && finished === 0) {
    return { warning: `It seems to be off. ${CONSEQUENCE} Set hive.compactor.initiator.on=true on one metastore.` };
  }
  if (overdue > 0 && since(1, 'working', 'ready for cleaning', 'succeeded', 'failed').length === 0) {
    return {
      warning: `No worker has taken ${count(overdue, 'compaction')} for over an hour. ${CONSEQUENCE} Set hive.compactor.worker.threads above 0.`,
    };
  }
  if (!cleaner && finished === 0) {
    return {
      warning: 'Its cleaner seems to be off, so old files stay. Set hive.compactor.cleaner.on=true on one metastore.',
    };
  }
  const failing = tables.find((table) => {
    const last = compactions.findLast((each) => qualifiedName(each.table) === table);
    return ['failed', 'attempted', 'did not initiate'].includes(last?.state ?? '');
  });
  if (failing) return { warning: `The last compaction of ${failing} failed. SHOW COMPACTIONS and Hive's log say why.` };
  return finished > 0 ? `It finished ${count(finished, 'compaction')} in the last day.` : 'It is switched on.';
}
