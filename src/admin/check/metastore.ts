import { MetastoreCalls } from '../../clients/metastore/calls.ts';
import { METASTORE } from '../../clients/metastore/connection.ts';
import { FORGETS_OPEN_WRITES, readFacts } from '../../clients/metastore/facts.ts';
import { readLockTime } from '../../clients/metastore/health.ts';
import { plainMechanism } from '../../clients/transport/sasl.ts';
import { openStreamChannel } from '../../clients/transport/stream-channel.ts';
import { type Address, addressText } from '../../config/address.ts';
import type { Config } from '../../config/config.ts';
import type { HiveConfig } from '../../config/hive.ts';
import { HivestreamError, hasCode, messageOf } from '../../errors.ts';
import { silentLogger } from '../../log.ts';
import type { Runtime } from '../../pipeline/runtime.ts';
import type { Verdict } from './finding.ts';

const GUESS_TIMEOUT_MS = 3000;
const NOTABLE_SKEW_MS = 60_000;

/** Talks to one of the addresses alone. */
export async function atMetastore<T>(
  config: Config,
  changes: Partial<HiveConfig>,
  use: (calls: MetastoreCalls) => Promise<T>,
): Promise<T> {
  const calls = new MetastoreCalls({ ...config, hive: { ...config.hive, ...changes } }, silentLogger);
  try {
    return await use(calls);
  } finally {
    calls.close();
  }
}

export async function checkMetastore(config: Config, address: Address): Promise<Verdict> {
  const { principal, tls } = config.hive.metastoreOptions;
  try {
    const { version, forgetsOpenWrites } = await atMetastore(config, { metastore: [address] }, (calls) =>
      readFacts(calls, config.hive),
    );
    if (forgetsOpenWrites) return { warning: `At ${addressText(address)}: ${FORGETS_OPEN_WRITES}` };
    const security = [tls && 'TLS', principal && 'Kerberos'].filter(Boolean).join(' and ');
    return `Hive ${version} at ${addressText(address)}${security && `, with ${security}`}.`;
  } catch (error) {
    const fix = hasCode(error, 'METASTORE_UNAVAILABLE') ? await findTransport(config, address) : undefined;
    if (fix === undefined) throw error;
    throw new HivestreamError('TRANSPORT_MISMATCH', `The metastore at ${addressText(address)} is set up otherwise.`, {
      fix,
    });
  }
}

/** A metastore that expects other framing only hangs up or stays silent, so the way to know is to try. */
async function findTransport(config: Config, address: Address): Promise<string | undefined> {
  const given = config.hive.metastoreOptions;
  const guesses = [false, true]
    .flatMap((framed) => [false, true].map((compact) => ({ ...given, principal: undefined, framed, compact })))
    .filter(({ framed, compact }) => given.principal || framed !== given.framed || compact !== given.compact);
  const answered = guesses.map(async (metastoreOptions) => {
    const changes = { metastore: [address], metastoreOptions, timeout: GUESS_TIMEOUT_MS };
    await atMetastore(config, changes, (calls) => calls.read({ method: 'getVersion', parameters: {} }));
    const { framed, compact } = metastoreOptions;
    const withoutKerberos = given.principal ? ', and remove `principal`' : '';
    return `In hive.metastoreOptions, set \`framed: ${framed}\` and \`compact: ${compact}\`${withoutKerberos}.`;
  });
  const login = given.principal === undefined ? [findKerberos(config, address)] : [];
  return Promise.any([...answered, ...login]).catch(() => undefined);
}

/** Offers a login with no password. Only a server that speaks SASL answers that with a refusal. */
async function findKerberos({ hive }: Config, address: Address): Promise<string> {
  const endpoint = { service: METASTORE, address, tls: hive.metastoreOptions.tls, timeoutMs: GUESS_TIMEOUT_MS };
  const mechanism = plainMechanism('hivestream', '');
  const refusal = await openStreamChannel(endpoint, { protocol: 'binary', framed: false, mechanism }).then(
    (channel) => channel.close(),
    (error: unknown) => error,
  );
  if (!messageOf(refusal).includes('expects Kerberos')) throw refusal;
  return `It expects Kerberos. ${METASTORE.saslFix}`;
}

/** Takes a lock in an empty transaction, which shows that both work, and when the metastore thinks it was. */
export async function checkClock({ config, metastore }: Runtime): Promise<Verdict> {
  const table = { database: 'default', table: 'hivestream-check' };
  const id = await metastore.openTransaction('hivestream check');
  try {
    const before = Date.now();
    await metastore.lock(id, [{ mode: 'sharedRead', table }], 'hivestream check');
    const after = Date.now();
    const theirs = await atMetastore(config, {}, (calls) => readLockTime(calls, id, table));
    if (!theirs) return { warning: 'The metastore did not tell its time.' };
    const behind = Math.max(0, theirs - after) - Math.max(0, before - theirs);
    if (Math.abs(behind) < NOTABLE_SKEW_MS) return "Agrees with the metastore's.";
    return {
      warning:
        `It is ${Math.round(Math.abs(behind) / 1000)} s ${behind > 0 ? 'behind' : 'ahead of'} the metastore's. ` +
        "Kerberos may fail from 300 s. Set both by NTP; whole hours may be the time zone of the metastore's database.",
    };
  } finally {
    await metastore.commit(id);
  }
}
