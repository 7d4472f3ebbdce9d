import { afterAll } from 'vitest';
import { readOffsets } from '../../src/admin/offsets.ts';
import { parseConfig } from '../../src/config/load.ts';
import { silentLogger } from '../../src/log.ts';
import { openRuntime } from '../../src/pipeline/runtime.ts';
import { hive3, hive4 } from './hive.ts';
import { createTopic, produce } from './kafka.ts';
import { drain, settingsFor, startPipeline } from './pipeline.ts';
import { TcpProxy } from './proxy.ts';
import { uniqueName } from './servers.ts';

export const VERSIONS = [
  ['Hive 4', hive4],
  ['Hive 3.1', hive3],
];

export const range = (from, to) => Array.from({ length: to - from }, (_, index) => from + index);

/**
 * For the proxy: the heartbeat or the commit of a transaction that writes rows. Others, such as those that correct
 * statistics, either take no write id or send no heartbeat. Each of these requests ends with the transaction's id.
 */
export function whileWriting(call: 'heartbeat' | 'commit_txn') {
  const steps = ['allocate_table_write_ids', 'heartbeat', 'commit_txn'];
  const stepsTaken = new Map();
  return (request) => {
    const id = request.subarray(-10, -2).toString('hex');
    const step = steps[stepsTaken.get(id) ?? 0];
    if (!request.includes(step)) return false;
    stepsTaken.set(id, steps.indexOf(step) + 1);
    return step === call;
  };
}

export async function someoneWaits(s) {
  return (await s.runtime.metastore.showLocks(s.database)).some(
    ({ table, acquired }) => table === 'events' && !acquired,
  );
}

export function following(first, call) {
  let isArmed = false;
  return (request) => {
    isArmed ||= request.includes(first);
    return isArmed && request.includes(call);
  };
}

const cleanUps = [];
afterAll(() => Promise.allSettled(cleanUps.map((cleanUp) => cleanUp())));

/** A topic, a table in a database of its own, and a pipeline between them. */
export async function scene({
  hive = hive4,
  partitions = 1,
  location = undefined,
  tableName = 'events',
  definition = '(id INT) PARTITIONED BY (p STRING)',
  storedAs = 'ORC',
  properties = "'transactional'='true'",
  ...settings
} = {}) {
  const [database, topic] = await Promise.all([hive.createDatabase(location), createTopic(partitions)]);
  const table = `${database}.${tableName}`;
  const createTable = (name = table) =>
    hive.query(`CREATE TABLE ${name} ${definition} STORED AS ${storedAs} TBLPROPERTIES (${properties})`);
  if (definition !== null) await createTable();
  const pipeline = { name: uniqueName('pipeline'), topics: [topic], table, batch: { maxWait: '100ms' }, ...settings };
  const config = parseConfig(settingsFor(pipeline, { hive }));
  const runtime = openRuntime(config, silentLogger);
  cleanUps.push(() => runtime.close());
  const numbers = async (sql) => (await hive.query(sql)).map(([value]) => Number(value)).sort((a, b) => a - b);

  return {
    database,
    topic,
    table,
    pipeline,
    runtime,
    config: config.pipelines[0],
    createTable,
    folderOf: async (name) =>
      (await runtime.metastore.getTable({ database, table: name })).storage.location.replace(/^file:/, ''),
    send: (records, options) =>
      produce(
        topic,
        records.map((record) => JSON.stringify(record)),
        options,
      ),
    sendIds: (from, to, options) =>
      produce(
        topic,
        range(from, to).map((id) => JSON.stringify({ id, p: `P${id % 2}` })),
        options,
      ),
    drain: (overrides = {}, options = {}) => drain({ ...pipeline, ...overrides }, { hive, ...options }),
    start(overrides = {}, options = {}) {
      const running = startPipeline({ ...pipeline, ...overrides }, { hive, ...options });
      cleanUps.push(running.stop);
      return running;
    },
    /** As Hive reads them, sorted, with any duplicates. */
    ids: (name = table) => numbers(`SELECT id FROM ${name}`),
    rejectedOffsets: () => numbers(`SELECT kafka_offset FROM ${database}.hivestream_rejects`),
    offsets: async () => (await readOffsets(config.pipelines[0], runtime)).partitions.map(({ offset }) => offset),
    /** `options` makes a pipeline reach the metastore through the proxy. */
    async proxied(extra = {}) {
      const proxy = await TcpProxy.start(hive.addresses.metastore);
      cleanUps.push(() => proxy.close());
      return { proxy, options: { hive, config: { hive: { metastore: `thrift://${proxy.address}`, ...extra } } } };
    },
    async leftOpen() {
      const transactions = await hive.query('SHOW TRANSACTIONS');
      const locks = await runtime.metastore.showLocks(database);
      const ours = locks.filter(({ agent }) => agent.includes(pipeline.name));
      return {
        locks: ours,
        isOpen: (id) => transactions.some(([txn, state]) => Number(txn) === id && state === 'OPEN'),
      };
    },
  };
}
