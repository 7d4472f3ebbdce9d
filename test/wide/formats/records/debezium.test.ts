import { afterAll, beforeAll, expect, test } from 'vitest';
import { startConnect } from '../../../../src/sandbox/debezium.ts';
import { startPostgres } from '../../../../src/sandbox/postgres.ts';
import type { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { startApicurio } from '../../../support/apicurio.ts';
import { AVRO_PLUGIN, avroConverter } from '../../../support/debezium.ts';
import { hive4 } from '../../../support/hive.ts';
import { withAdmin } from '../../../support/kafka.ts';
import { drain } from '../../../support/pipeline.ts';
import { servers, uniqueName, waitFor } from '../../../support/servers.ts';
import { startTestServers } from '../../../support/start-servers.ts';

const TABLE = `
  CREATE TYPE mood AS ENUM ('calm', 'cross');
  CREATE TABLE orders (
    id int PRIMARY KEY, small smallint, big bigint, single real, name text, ok boolean, amount numeric(12,2),
    wide numeric(38,10), ratio numeric, cash money, created timestamp, created_ms timestamp(3), updated timestamptz,
    born date, at_time time, uid uuid, doc jsonb, bytes bytea, prices numeric(6,2)[], days date[], how mood);
  ALTER TABLE orders REPLICA IDENTITY FULL;
  INSERT INTO orders VALUES (
    1, -3, 9007199254740993, 0.1, 'é 🐝', true, -26588.24, 1234567890123456789012345678.0123456789, 3.14159, 12.34,
    '2026-01-02 03:04:05.123456', '1970-01-21 00:00:00', '2026-01-02 03:04:05.123456+01', '1900-01-01', '13:05:09.25',
    'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11', '{"a": [1]}', '\\xdeadbeef', '{19.99,NULL}', '{2024-03-18}', 'cross')`;
const CHANGES = `
  INSERT INTO orders (id) VALUES (2);
  UPDATE orders SET amount = 0.01, created = '1969-12-31 23:59:58.999999' WHERE id = 1;
  DELETE FROM orders WHERE id = 1`;

/** How Hive must show each of the first row's values, and what to select for it. */
const SHOWN = {
  small: '-3',
  big: '9007199254740993',
  single: '0.1',
  name: 'é 🐝',
  ok: 'true',
  amount: '-26588.24',
  wide: '1234567890123456789012345678.0123456789',
  ratio: '3.14159',
  cash: '12.34',
  created: '2026-01-02 03:04:05.123456',
  created_ms: '1970-01-21 00:00:00.0',
  updated: '2026-01-02 02:04:05.123456',
  born: '1900-01-01',
  at_time: '13:05:09.25',
  uid: 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11',
  doc: '{"a": [1]}',
  'hex(bytes)': 'DEADBEEF',
  prices: '[19.99,null]',
  'days[0]': '2024-03-18',
  how: 'cross',
};
const UPDATED = { amount: '0.01', created: '1969-12-31 23:59:58.999999' };

const STATED_COLUMNS = {
  ...{ id: 'int', small: 'smallint', big: 'bigint', single: 'float', name: 'string', ok: 'boolean' },
  ...{ amount: 'decimal(12,2)', wide: 'decimal(38,10)', ratio: 'decimal(9,5)', cash: 'decimal(9,2)' },
  ...{ created: 'timestamp', created_ms: 'timestamp', updated: 'timestamp', born: 'date', at_time: 'string' },
  ...{
    uid: 'string',
    doc: 'string',
    bytes: 'binary',
    prices: 'array<decimal(6,2)>',
    days: 'array<date>',
    how: 'string',
  },
  op: 'string',
};
const ENCODINGS = {
  amount: { base64Scale: 2 },
  wide: { base64Scale: 10 },
  cash: { base64Scale: 2 },
  prices: { base64Scale: 2 },
  created: { epochUnit: 'micros' },
  created_ms: { epochUnit: 'millis' },
  born: { epochUnit: 'days' },
  days: { epochUnit: 'days' },
  at_time: { epochUnit: 'micros', format: 'HH:mm:ss.SS' },
};
const UNWRAP = {
  transforms: 'unwrap',
  'transforms.unwrap.type': 'io.debezium.transforms.ExtractNewRecordState',
  'transforms.unwrap.delete.tombstone.handling.mode': 'rewrite',
  'transforms.unwrap.add.fields': 'op',
};
const JSON_CONVERTER = { 'value.converter': 'org.apache.kafka.connect.json.JsonConverter' };

let sandbox: Sandbox;
let registry: { url: string; ownUrl: string };

const CAPTURES = {
  'JSON with schemas': {},
  'JSON with numeric decimals and times in ISO 8601': {
    connector: () => ({
      ...JSON_CONVERTER,
      'value.converter.decimal.format': 'NUMERIC',
      'time.precision.mode': 'isostring',
    }),
  },
  'JSON with times in nanoseconds': { connector: () => ({ 'time.precision.mode': 'nanoseconds' }) },
  'JSON, unwrapped': { connector: () => UNWRAP },
  'JSON with no schemas': {
    connector: () => ({ ...JSON_CONVERTER, 'value.converter.schemas.enable': false }),
    pipeline: () => ({ createTable: { columns: STATED_COLUMNS }, columns: ENCODINGS }),
  },
  Avro: {
    connector: () => avroConverter(registry.ownUrl),
    pipeline: () => ({ format: { type: 'avro', registry: { url: registry.url } } }),
  },
};
const prefixes = Object.fromEntries(Object.keys(CAPTURES).map((name) => [name, uniqueName('shop')]));

beforeAll(async () => {
  sandbox = await startTestServers({ services: ['kafka', 'hive4'] });
  const [postgres, connect] = await Promise.all([
    startPostgres(sandbox, 'source', 'wal_level=logical'),
    startConnect(sandbox, servers.kafka, [AVRO_PLUGIN]),
  ]);
  registry = await startApicurio(sandbox);
  postgres.query(TABLE);
  for (const [name, { connector }] of Object.entries(CAPTURES))
    await connect.capture(prefixes[name], postgres.port, connector?.());
  postgres.query(CHANGES);
});
afterAll(() => sandbox?.stop());

test.for(Object.keys(CAPTURES))("PostgreSQL's values reach Hive through Debezium in %s", async (name) => {
  const topic = `${prefixes[name]}.public.orders`;
  const sent = () => withAdmin(async (admin) => Number((await admin.fetchTopicOffsets(topic))[0].high));
  await waitFor(`the changes in ${topic}`, async () => (await sent()) >= 4);
  const table = `${await hive4.createDatabase()}.orders`;
  const { columns, ...own } = CAPTURES[name].pipeline?.() ?? {};
  const pipeline = { topics: [topic], table, envelope: 'debezium', createTable: true, ...own };
  const { rejects } = await drain({ ...pipeline, columns: { ...columns, op: { from: '$op' } } });

  expect(rejects.map(({ message }) => message)).toEqual([]);
  const updated = Object.values({ ...SHOWN, ...UPDATED });
  expect(await hive4.query(`SELECT op, id, ${Object.keys(SHOWN)} FROM ${table}`)).toEqual([
    ['snapshot', '1', ...Object.values(SHOWN)],
    ['insert', '2', ...updated.map(() => null)],
    ['update', '1', ...updated],
    ['delete', '1', ...updated],
  ]);
});
