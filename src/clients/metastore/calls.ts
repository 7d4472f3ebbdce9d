import type { Address } from '../../config/address.ts';
import type { Config } from '../../config/config.ts';
import { configError, HivestreamError, hasCode } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { withoutStackTrace } from '../transport/java-errors.ts';
import type { Fields, Struct } from '../transport/thrift-struct.ts';
import { MetastoreConnection, type Reply } from './connection.ts';
import { ConnectionPool, Failover } from './pool.ts';

const POOL_SIZE = 4;
/** Hive's own client asks for this many partitions at a time. */
const ITEMS_PER_CALL = 300;

export interface Call {
  readonly method: string;
  readonly parameters: Fields;
  /** The error code for each declared exception that means something to us, by its field id in the result. */
  readonly throws?: Readonly<Record<number, keyof typeof FAILURES>>;
  /** For a call that may need longer than `hive.timeout`. */
  readonly leastTimeoutMs?: number;
  /** Is called when a connection is ready for it, and may throw. */
  beforeSending?(): void;
  /** The same in the words of Hive 3.1. Later versions drop old calls, so the new one is tried first. */
  readonly older?: Call;
}

const FAILURES = {
  TABLE_NOT_FOUND: { fix: 'Check its name, or create it.' },
  TABLE_EXISTS: {},
  DATABASE_NOT_FOUND: {
    fix: 'The database does not exist: check its name, or run CREATE DATABASE in Hive. `createTable` makes only tables.',
  },
  TABLE_INVALID: { fix: "Check the table's definition, and that its database exists." },
  TXN_ABORTED: { fix: 'It timed out, or another writer took over; a new transaction is needed.', retryable: true },
  TXN_UNKNOWN: { fix: 'It has ended; a new transaction is needed.', retryable: true },
  LOCK_LOST: { fix: 'It timed out, or another writer ended it.', retryable: true },
  METASTORE_DENIED: { fix: 'Grant this user access to the database, the table and its folder.' },
  // Mostly trouble with its own database or file system, which passes.
  METASTORE_FAILED: { fix: "The metastore's log has more.", retryable: true },
} as const;

/** Sends calls to whichever metastore is up, and turns its exceptions into our errors. */
export class MetastoreCalls {
  readonly #configured: boolean;
  readonly #pool: ConnectionPool;
  readonly #heartbeats: ConnectionPool;
  /** By connection, so that an upgrade of the server is noticed. */
  readonly #unknownMethods = new WeakMap<MetastoreConnection, Set<string>>();

  constructor(config: Config, log: Logger) {
    const failover = new Failover(config.hive.metastore, log);
    const open = (address: Address): Promise<MetastoreConnection> => MetastoreConnection.open(config, address);
    this.#configured = config.hive.metastore.length > 0;
    this.#pool = new ConnectionPool(POOL_SIZE, failover, open);
    this.#heartbeats = new ConnectionPool(POOL_SIZE, failover, open);
  }

  /** For a call that changes something. It is sent once. */
  write(call: Call): Promise<Struct> {
    return this.#send(this.#pool, call, 0);
  }

  /** For a call that may be repeated: if its connection breaks, it gets one more. */
  read(call: Call): Promise<Struct> {
    return this.#send(this.#pool, call, 1);
  }

  /** Like `read`, on connections that only heartbeats use. */
  heartbeat(call: Call): Promise<Struct> {
    return this.#send(this.#heartbeats, call, 1);
  }

  close(): void {
    this.#pool.close();
    this.#heartbeats.close();
  }

  async #send(pool: ConnectionPool, call: Call, repeats: number): Promise<Struct> {
    if (!this.#configured) throw configError('No metastore is configured.', 'Set hive.metastore or hive.confDir.');
    let connected = false;
    try {
      return await pool.use((connection) => {
        connected = true;
        return this.#callOn(connection, call);
      });
    } catch (error) {
      if (connected && repeats > 0 && hasCode(error, 'METASTORE_UNAVAILABLE'))
        return this.#send(pool, call, repeats - 1);
      throw error;
    }
  }

  async #callOn(connection: MetastoreConnection, call: Call): Promise<Struct> {
    const unknown = this.#unknownMethods.get(connection) ?? new Set();
    call.beforeSending?.();
    const reply: Reply = unknown.has(call.method)
      ? { kind: 'unknownMethod' }
      : await connection.call(call.method, call.parameters, call.leastTimeoutMs);

    if (reply.kind === 'unknownMethod') {
      this.#unknownMethods.set(connection, unknown.add(call.method));
      if (call.older) return this.#callOn(connection, call.older);
      throw new HivestreamError('HIVE_UNSUPPORTED', `The server does not know the metastore call ${call.method}.`, {
        fix: 'Check that hive.metastore names a metastore of Hive 3.1 or later, and not HiveServer2.',
      });
    }
    if (reply.kind === 'undeclared') throw failure(call, reply.message);
    const thrown = Object.keys(reply.result.fields)
      .map(Number)
      .find((id) => id !== 0);
    if (thrown === undefined) return reply.result;
    throw failure(call, reply.result.struct(thrown).text(1) ?? 'no message', call.throws?.[thrown]);
  }
}

export function* inSlices<T>(items: readonly T[]): Generator<readonly T[]> {
  for (let start = 0; start < items.length; start += ITEMS_PER_CALL) yield items.slice(start, start + ITEMS_PER_CALL);
}

function failure(call: Call, message: string, declared?: keyof typeof FAILURES): HivestreamError {
  const denied = /Permission denied|AccessControlException|not authorized/i.test(message);
  const code = denied ? 'METASTORE_DENIED' : (declared ?? 'METASTORE_FAILED');
  return new HivestreamError(
    code,
    `The metastore refused ${call.method}: ${withoutStackTrace(message)}.`,
    FAILURES[code],
  );
}
