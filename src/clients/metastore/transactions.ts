import { hostname } from 'node:os';
import { HivestreamError, hasCode } from '../../errors.ts';
import type { TableName } from '../../schema/table.ts';
import {
  type Fields,
  flag,
  int,
  ints,
  long,
  longMap,
  longs,
  type Struct,
  struct,
  structs,
  type Typed,
  text,
  texts,
} from '../transport/thrift-struct.ts';
import { type Call, inSlices, type MetastoreCalls } from './calls.ts';
import { readSetting } from './facts.ts';
import type {
  IdSnapshot,
  LockComponent,
  LockHolder,
  LockState,
  Snapshot,
  WriteKind,
  WriteNotice,
} from './metastore.ts';
import { readSnapshot } from './snapshot.ts';

export const NO_TRANSACTION = 0;
const LOCK_TYPE = { sharedRead: 1, sharedWrite: 2, exclusive: 3, exclusiveWrite: 4 } as const;
const LOCK_LEVEL = { table: 2, partition: 3 } as const;
export const LOCK_STATE = { acquired: 1, waiting: 2 } as const;
const OPERATION = { insert: 2, update: 3, noTransaction: 6 } as const;
const READ_ONLY_TRANSACTION = 2;
const LARGEST_LONG = '9223372036854775807';
/** Once at its cap, the metastore refuses new transactions until they fall below this share of it. */
const CAP_RELEASE = 0.9;
const IF_ENDED = { 1: 'TXN_UNKNOWN', 2: 'TXN_ABORTED' } as const;

/** Transactions, locks and write ids. The numbers are the field ids of each request in hive_metastore.thrift. */
export class Transactions {
  readonly #calls: MetastoreCalls;
  readonly #user: Typed;
  readonly #host = label(hostname());

  constructor(calls: MetastoreCalls, user: string) {
    this.#calls = calls;
    this.#user = label(user);
  }

  async open(agent: string): Promise<number> {
    try {
      const request = { 1: int(1), 2: this.#user, 3: this.#host, 4: label(agent) };
      return (await this.#write('open_txns', request, {})).longs(1)[0];
    } catch (error) {
      if (hasCode(error, 'METASTORE_FAILED')) await this.#refuseAtCap();
      throw error;
    }
  }

  async allocateWriteId(transactionId: number, table: TableName): Promise<number> {
    const request = { 1: text(table.database), 2: text(table.table), 3: longs([transactionId]) };
    const [allocation] = (await this.#write('allocate_table_write_ids', request)).structs(1);
    return Number(allocation.long(2));
  }

  async lock(transactionId: number, components: readonly LockComponent[], agent: string): Promise<LockState> {
    const wanted = structs(components.map(componentFields));
    const request = { 1: wanted, 2: long(transactionId), 3: this.#user, 4: this.#host, 5: label(agent) };
    return lockStateFrom(await this.#write('lock', request));
  }

  async checkLock(transactionId: number, lockId: number): Promise<LockState> {
    const reply = await this.#calls.read({
      method: 'check_lock',
      parameters: { 1: struct({ 1: long(lockId), 2: long(transactionId) }) },
      // The locks of a transaction go only when it ends.
      throws: { ...IF_ENDED, 3: 'TXN_ABORTED' },
    });
    return lockStateFrom(reply.struct(0));
  }

  /** For a lock outside any transaction. False if the call failed; a lock that is left times out. */
  unlock(lockId: number): Promise<boolean> {
    return this.#calls.read({ method: 'unlock', parameters: { 1: struct({ 1: long(lockId) }) } }).then(
      () => true,
      () => false,
    );
  }

  async showLocks(database: string): Promise<LockHolder[]> {
    const locks = await readLocks(this.#calls, { database });
    const ids = new Set(locks.map((lock) => lock.long(1)));
    return locks.map((lock) => ({
      table: lock.text(3) ?? '',
      transactionId: lock.long(7) ?? 0,
      acquired: lock.int(5) === LOCK_STATE.acquired,
      isBlocked: lock.int(5) === LOCK_STATE.waiting && ids.has(lock.long(14)),
      agent: lock.text(13) ?? '',
    }));
  }

  async registerPartitions(
    id: number,
    writeId: number,
    table: TableName,
    names: readonly string[],
    kind: WriteKind = 'insert',
  ): Promise<void> {
    const request = { 1: long(id), 2: long(writeId), 3: text(table.database), 4: text(table.table) };
    for (const slice of inSlices(names)) {
      await this.#write('add_dynamic_partitions', { ...request, 5: texts(slice), 6: int(OPERATION[kind]) });
    }
  }

  /** Being open is enough, except with `metastore.txn.use.minhistorywriteid`. Other servers ignore the call. */
  async holdCleaner(transactionId: number, table: TableName): Promise<void> {
    const parameters = { 1: long(transactionId), 2: longMap({ [fullName(table)]: 1 }) };
    await this.#calls.write({ method: 'add_write_ids_to_min_history', parameters }).catch((error: unknown) => {
      if (!hasCode(error, 'HIVE_UNSUPPORTED')) throw error;
    });
  }

  async notifyWrite({ transactionId, writeId, table, partitionValues, folder, files }: WriteNotice): Promise<void> {
    const delta = folder.slice(folder.lastIndexOf('/') + 1);
    // Listeners expect a checksum for each file; Hive sends an empty one where the file system has none.
    const added = {
      1: flag(false),
      2: texts(files.map((file) => `${folder}/${file}`)),
      3: texts(files.map(() => '')),
      4: texts(files.map(() => delta)),
    };
    const target = { 3: text(table.database), 4: text(table.table) };
    const values = partitionValues.length === 0 ? undefined : texts(partitionValues);
    await this.#calls.write({
      method: 'add_write_notification_log',
      parameters: { 1: struct({ 1: long(transactionId), 2: long(writeId), ...target, 5: struct(added), 6: values }) },
      older: {
        method: 'fire_listener_event',
        parameters: { 1: struct({ 1: flag(true), 2: struct({ 1: struct(added) }), ...target, 5: values }) },
      },
    });
  }

  async heartbeat(transactionId: number): Promise<void> {
    await this.#calls.heartbeat({
      method: 'heartbeat',
      parameters: { 1: struct({ 2: long(transactionId) }) },
      throws: { 2: 'TXN_UNKNOWN', 3: 'TXN_ABORTED' },
    });
  }

  async commit(transactionId: number): Promise<void> {
    await this.#write('commit_txn', { 1: long(transactionId) });
  }

  async abort(transactionId: number): Promise<void> {
    await this.#write('abort_txn', { 1: long(transactionId) }, { 1: 'TXN_UNKNOWN' });
  }

  snapshot(table: TableName): Promise<Snapshot> {
    return readSnapshot({
      highestWriteId: () => this.#readHighestWriteId(table),
      transactions: () => this.#readTransactions(),
      validWriteIds: async (transactions) => writeIdsFrom(await this.#calls.read(validWriteIds(table, transactions))),
    });
  }

  async #readHighestWriteId(table: TableName): Promise<number> {
    const reply = await this.#calls.read({
      method: 'get_max_allocated_table_write_id',
      parameters: { 1: struct({ 1: text(table.database.toLowerCase()), 2: text(table.table.toLowerCase()) }) },
      // To a reader who knows no transaction, Hive 3.1 gives the last write id as the mark.
      older: validWriteIds(table, { highWaterMark: 0, open: new Set(), aborted: new Set() }),
    });
    return reply.struct(0).long(1) ?? writeIdsFrom(reply).highWaterMark;
  }

  async #readTransactions(): Promise<IdSnapshot> {
    const reply = await this.#calls.read({
      method: 'get_open_txns_req',
      parameters: { 1: struct({ 1: ints([READ_ONLY_TRANSACTION]) }) },
      older: { method: 'get_open_txns', parameters: {} },
    });
    const list = reply.struct(0);
    return idSnapshot(list.long(1), list.longs(2), list.bytes(4));
  }

  /** `open_txns` declares no exception, so the server's reason does not reach us. */
  async #refuseAtCap(): Promise<void> {
    const cap = Number(await readSetting(this.#calls, 'hive.max.open.txns', '100000'));
    const { open } = await this.#readTransactions();
    if (open.size < cap * CAP_RELEASE) return;
    throw new HivestreamError('TXN_LIMIT', `Hive has ${open.size} open transactions, and allows ${cap}.`, {
      fix: 'Wait, abort forgotten ones (SHOW TRANSACTIONS), or raise hive.max.open.txns.',
      retryable: true,
    });
  }

  async #write(method: string, request: Fields, throws: Call['throws'] = IF_ENDED): Promise<Struct> {
    return (await this.#calls.write({ method, parameters: { 1: struct(request) }, throws })).struct(0);
  }
}

/** The locks on a table, or on all tables of a database. */
export async function readLocks(
  calls: MetastoreCalls,
  { database, table }: { readonly database: string; readonly table?: string },
): Promise<readonly Struct[]> {
  const request = { 1: text(database.toLowerCase()), 2: table === undefined ? undefined : text(table) };
  return (await calls.read({ method: 'show_locks', parameters: { 1: struct(request) } })).struct(0).structs(1);
}

function validWriteIds(table: TableName, { highWaterMark, open, aborted }: IdSnapshot): Call {
  // Both lists are in ascending order, as Hive's parser needs them.
  const [oldestOpen = LARGEST_LONG] = open;
  const asText = [highWaterMark, oldestOpen, [...open].join(), [...aborted].join()].join(':');
  return { method: 'get_valid_write_ids', parameters: { 1: struct({ 1: texts([fullName(table)]), 2: text(asText) }) } };
}

function writeIdsFrom(reply: Struct): IdSnapshot {
  const [writeIds] = reply.struct(0).structs(1);
  return idSnapshot(writeIds.long(2), writeIds.longs(3), writeIds.bytes(5));
}

function fullName({ database, table }: TableName): string {
  return `${database}.${table}`.toLowerCase();
}

/** Hive 3.1 pastes these into its SQL as they are, and their columns hold 128 characters. */
function label(value: string): Typed {
  return text(value.replace(/[^ -~]|['\\]/g, '_').slice(0, 128));
}

function componentFields({ mode, table, partition, records }: LockComponent): Fields {
  return {
    1: int(LOCK_TYPE[mode]),
    2: int(partition === undefined ? LOCK_LEVEL.table : LOCK_LEVEL.partition),
    3: text(table.database),
    4: text(table.table),
    5: partition === undefined ? undefined : text(partition),
    6: int(OPERATION[records ?? 'noTransaction']),
    7: flag(records !== undefined),
    8: flag(false),
  };
}

function lockStateFrom(response: Struct): LockState {
  const state = response.int(2);
  if (state === LOCK_STATE.acquired || state === LOCK_STATE.waiting) {
    return { lockId: Number(response.long(1)), acquired: state === LOCK_STATE.acquired };
  }
  throw new HivestreamError('TXN_ABORTED', `The metastore gave up on a lock: ${response.text(3) ?? 'no reason'}.`, {
    fix: 'A new transaction is needed.',
    retryable: true,
  });
}

/** `abortedBits` is a Java BitSet over the positions in `uncommitted`. */
function idSnapshot(highWaterMark: number | undefined, uncommitted: number[], abortedBits: Buffer): IdSnapshot {
  const isAborted = (index: number): boolean => ((abortedBits[index >> 3] >> (index & 7)) & 1) === 1;
  const those = (aborted: boolean): Set<number> =>
    new Set(uncommitted.filter((_, index) => isAborted(index) === aborted).sort((a, b) => a - b));
  return { highWaterMark: highWaterMark ?? 0, open: those(false), aborted: those(true) };
}
