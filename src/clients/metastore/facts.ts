import type { HiveConfig } from '../../config/hive.ts';
import { HivestreamError, hasCode } from '../../errors.ts';
import { text } from '../transport/thrift-struct.ts';
import type { MetastoreCalls } from './calls.ts';
import type { ServerFacts } from './metastore.ts';

/** The units of Hive's own parser, which looks at their first letters. Seconds if there is none. */
const TIME_UNITS: readonly (readonly [RegExp, number])[] = [
  [/^(ms|msec.*)$/, 1],
  [/^(m|min.*)$/, 60_000],
  [/^(h|hour.*)$/, 3_600_000],
  [/^(d|day.*)$/, 86_400_000],
];

export const FORGETS_OPEN_WRITES: string =
  'With both metastore.txn.use.minhistorywriteid and metastore.txn.use.minhistorylevel on, this version of Hive can ' +
  'show the rows of open and aborted transactions, and a crash can double rows. Turn the second one off.';

const FOLDER_LIMIT = 'hive.compactor.max.num.delta';
const AMPLE_FOLDERS = 100_000;

export function compactorLimitRisk({ foldersCompactedAtOnce: limit = AMPLE_FOLDERS }: ServerFacts): string | undefined {
  if (limit >= AMPLE_FOLDERS) return undefined;
  return (
    `Hive 3.1's compactor can lose the rows of a commit once a partition has more than ${limit} delta folders, ` +
    `and each commit of upserts adds two. Set ${FOLDER_LIMIT} to ${AMPLE_FOLDERS} in the metastore.`
  );
}

/** One of the server's own settings, or the fallback if it has none. */
export async function readSetting(calls: MetastoreCalls, name: string, fallback: string): Promise<string> {
  const reply = await calls.read({ method: 'get_config_value', parameters: { 1: text(name), 2: text(fallback) } });
  return reply.text(0)?.trim() ?? fallback;
}

export async function isSwitchedOn(calls: MetastoreCalls, name: string): Promise<boolean> {
  return (await readSetting(calls, name, 'false')).toLowerCase() === 'true';
}

export async function readFacts(calls: MetastoreCalls, given: HiveConfig): Promise<ServerFacts> {
  const version = await readVersion(calls);
  const majorVersion = Number.parseInt(version, 10);
  return {
    version,
    majorVersion,
    transactionTimeoutMs: milliseconds(await readSetting(calls, 'hive.txn.timeout', '300')),
    defaultPartitionName:
      given.defaultPartitionName ??
      (await readSetting(calls, 'hive.exec.default.partition.name', '__HIVE_DEFAULT_PARTITION__')),
    wantsWriteNotices: given.dmlEvents ?? (await seemsToWantWriteNotices(calls)),
    // On Hive 4 only this lock is sure to make an overwrite wait. On 3.1 it would make two inserts wait for each other.
    insertLock: given.insertLock ?? (majorVersion >= 4 ? 'sharedWrite' : 'sharedRead'),
    needsAsciiPaths: majorVersion >= 4 && !given.allowNonAsciiPaths,
    forgetsOpenWrites:
      /^4\.[01]\./.test(version) &&
      (await isSwitchedOn(calls, 'hive.txn.use.minhistorywriteid')) &&
      (await isSwitchedOn(calls, 'hive.txn.use.minhistorylevel')),
    foldersCompactedAtOnce: majorVersion < 4 ? Number(await readSetting(calls, FOLDER_LIMIT, '500')) : undefined,
  };
}

/** `hive.metastore.dml.events` is HiveServer2's setting, so the metastore may not have it. It has the listener. */
async function seemsToWantWriteNotices(calls: MetastoreCalls): Promise<boolean> {
  for (const listeners of ['hive.metastore.transactional.event.listeners', 'hive.metastore.event.listeners']) {
    if ((await readSetting(calls, listeners, '')).includes('DbNotificationListener')) return true;
  }
  return isSwitchedOn(calls, 'hive.metastore.dml.events');
}

async function readVersion(calls: MetastoreCalls): Promise<string> {
  const reported = (await calls.read({ method: 'getVersion', parameters: {} })).text(0) ?? '';
  if (reported !== '3.0' && Number.parseInt(reported, 10) >= 3) return reported;
  // Every Hive before 4 answers "3.0". Catalogs came with 3.
  try {
    await calls.read({ method: 'get_catalogs', parameters: {} });
  } catch (error) {
    if (hasCode(error, 'HIVE_UNSUPPORTED')) {
      throw new HivestreamError('HIVE_UNSUPPORTED', 'This is Hive 2 or older, which has another ACID format.', {
        fix: 'Use Hive 3.1 or later.',
      });
    }
    if (!hasCode(error, 'METASTORE_DENIED')) throw error;
  }
  return '3.x';
}

function milliseconds(duration: string): number {
  const unit = duration.replace(/^\d+\s*/, '').toLowerCase();
  return Number.parseInt(duration, 10) * (TIME_UNITS.find(([pattern]) => pattern.test(unit))?.[1] ?? 1000);
}
