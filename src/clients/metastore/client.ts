import type { Config } from '../../config/config.ts';
import type { Logger } from '../../log.ts';
import { hadoopUser } from '../transport/identity.ts';
import { MetastoreCalls } from './calls.ts';
import { Catalog, requireDatabase } from './catalog.ts';
import { FORGETS_OPEN_WRITES, readFacts } from './facts.ts';
import { TableLocks } from './locks.ts';
import type { Metastore } from './metastore.ts';
import { readPartitionCharacters } from './partition-characters.ts';
import { PartitionCatalog } from './partitions.ts';
import { Transactions } from './transactions.ts';

/** Connects at the first call. */
export function connectMetastore(config: Config, log: Logger): Metastore {
  const user = config.hive.user ?? config.kerberos?.principal?.split(/[/@]/)[0] ?? hadoopUser(undefined);
  const calls = new MetastoreCalls(config, log);
  const transactions = new Transactions(calls, user);
  const facts = remembered(async () => {
    const found = await readFacts(calls, config.hive);
    if (found.forgetsOpenWrites) log.error({ code: 'METASTORE_UNSAFE' }, FORGETS_OPEN_WRITES);
    return found;
  });
  const locks = new TableLocks(calls, transactions, facts);
  const catalog = new Catalog(calls, locks, user);
  const partitions = new PartitionCatalog(calls, locks, facts);

  return {
    facts,
    // All work on a table starts with one of these two, so Hive 2 is refused before anything is changed.
    getTable: (name) => facts().then(() => catalog.getTable(name)),
    createTable: (table) => facts().then(() => catalog.createTable(table)),
    listTables: (database) => facts().then(() => catalog.listTables(database)),
    databaseFolders: (database) => requireDatabase(calls, database),
    getConstraints: catalog.getConstraints.bind(catalog),
    constrainedColumns: catalog.constrainedColumns.bind(catalog),
    alterTable: catalog.alterTable.bind(catalog),
    async comparesAndSets() {
      const { majorVersion, version } = await facts();
      // Before HIVE-28121, two commits could both pass the comparison on MySQL.
      return majorVersion >= 4 && !version.startsWith('4.0.0') && catalog.mayCompare;
    },
    holdingLock: locks.holding.bind(locks),
    stampTable: catalog.stampTable.bind(catalog),
    partitionNames: partitions.names.bind(partitions),
    getPartitions: partitions.get.bind(partitions),
    addPartitions: partitions.add.bind(partitions),
    alterPartitions: partitions.alter.bind(partitions),
    partitionCharacters: remembered(() => readPartitionCharacters(calls, transactions)),
    openTransaction: transactions.open.bind(transactions),
    allocateWriteId: transactions.allocateWriteId.bind(transactions),
    lock: transactions.lock.bind(transactions),
    checkLock: transactions.checkLock.bind(transactions),
    showLocks: transactions.showLocks.bind(transactions),
    registerPartitions: transactions.registerPartitions.bind(transactions),
    holdCleaner: transactions.holdCleaner.bind(transactions),
    notifyWrite: transactions.notifyWrite.bind(transactions),
    heartbeat: transactions.heartbeat.bind(transactions),
    commit: transactions.commit.bind(transactions),
    abort: transactions.abort.bind(transactions),
    snapshot: transactions.snapshot.bind(transactions),
    close: async () => calls.close(),
  };
}

/** Asks again only after a failure. */
function remembered<T>(ask: () => Promise<T>): () => Promise<T> {
  let known: Promise<T> | undefined;
  return () => {
    known ??= ask().catch((error: unknown) => {
      known = undefined;
      throw error;
    });
    return known;
  };
}
