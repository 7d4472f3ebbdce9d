import { randomBytes } from 'node:crypto';
import type { HdfsAddresses } from '../../src/sandbox/hdfs.ts';
import type { HiveAddresses } from '../../src/sandbox/hive.ts';
import { pause } from '../../src/time.ts';

/** Holds `Servers` as JSON. Set it by hand to run tests against servers that are already up. */
export const SERVERS_VARIABLE = 'HIVESTREAM_TEST_SERVERS';

export interface Servers {
  /** Such as `127.0.0.1:9092`. */
  readonly kafka: string;
  readonly hive4: HiveAddresses;
  readonly hive3: HiveAddresses;
  readonly hdfs: HdfsAddresses;
  /** The loopback port of JdbcGateway.java. */
  readonly jdbcPort: number;
  /** That of IcebergJudge.java. */
  readonly icebergPort: number;
}

export const servers = fromEnvironment<Servers>(SERVERS_VARIABLE);

/** Reads the variable on each use, so that a script may import its addresses before it starts the servers. */
export function fromEnvironment<Addresses extends object>(variable: string): Addresses {
  return new Proxy({} as Addresses, {
    get(_, name: string) {
      const address = JSON.parse(process.env[variable] ?? '{}')[name];
      if (address === undefined) throw new Error(`${variable} names no ${name}. Run the tests with npm test.`);
      return address;
    },
  });
}

/** Fit for a database, a table, a topic or a group. */
export function uniqueName(prefix: string): string {
  return `${prefix}_${randomBytes(5).toString('hex')}`;
}

type Truthy<T> = Exclude<T, false | 0 | '' | null | undefined>;

/** Polls until the condition is truthy, and returns its value. An error in the condition ends the wait. */
export async function waitFor<T>(
  description: string,
  condition: () => T | Promise<T>,
  timeoutMilliseconds = 120_000,
): Promise<Truthy<T>> {
  const deadline = Date.now() + timeoutMilliseconds;
  for (let interval = 20; ; interval = Math.min(interval * 1.5, 400)) {
    const value = await condition();
    if (value) return value as Truthy<T>;
    if (Date.now() > deadline) throw new Error(`Gave up after ${timeoutMilliseconds} ms waiting for: ${description}`);
    await pause(interval);
  }
}
