import { readFileSync } from 'node:fs';
import type { KafkaCluster } from '../clients/kafka/kafka.ts';
import { startConnect } from './debezium.ts';
import { type Postgres, startPostgres } from './postgres.ts';
import type { Sandbox } from './sandbox.ts';
import { createTopic } from './topic.ts';

// The database that `demo --cdc` mirrors. After a change to its SQL, run `npm run record-demo`.

export const SHOP = 'shop';

export const SHOP_SQL = {
  open: `CREATE TABLE customers (id int PRIMARY KEY, name text, city text);
CREATE TABLE orders (id int PRIMARY KEY, item text, total numeric(8,2), due date);
INSERT INTO customers VALUES (1, 'Ada', 'London'), (2, 'Grace', 'New York'), (3, 'Niels', 'Aarhus');
INSERT INTO orders VALUES (10, 'kettle', 34.90, '2026-03-02'), (11, 'lamp', 59.00, '2026-03-05');`,
  trade: `UPDATE customers SET city = 'Zürich' WHERE id = 2;
DELETE FROM orders WHERE id = 11;
INSERT INTO orders VALUES (12, 'teapot', 18.50, '2026-03-09');`,
  correct: `UPDATE orders SET total = total - 5 WHERE id = 10;
UPDATE customers SET id = 30 WHERE id = 3;`,
  grow: `ALTER TABLE customers ADD COLUMN vip boolean;
UPDATE customers SET vip = true WHERE id = 1;
CREATE TABLE stock (item text, depot text, units int, PRIMARY KEY (item, depot));
INSERT INTO stock VALUES ('kettle', 'north', 4), ('kettle', 'south', 0);`,
};

export type ShopStep = keyof typeof SHOP_SQL;

export interface TableText {
  readonly columns: readonly string[];
  /** In the order of their JSON. */
  readonly rows: readonly (readonly (string | null)[])[];
}

export type Tables = Readonly<Record<string, TableText>>;

/** Takes the next step, whose changes then reach Kafka, and gives the database's tables after it. */
export type Shop = (step: ShopStep) => Promise<Tables>;

/** A line of the recording: a record that Debezium sent, or what PostgreSQL held after the step. */
export type Recorded = { readonly step: ShopStep } & (
  | { readonly tables: Tables }
  | { readonly topic: string; readonly key: string; readonly value?: string; readonly headers: Record<string, string> }
);

export const RECORDING: URL = new URL('shop-recording.jsonl', import.meta.url);

export function tableText(columns: readonly string[], rows: TableText['rows']): TableText {
  return { columns, rows: [...rows].sort((a, b) => (JSON.stringify(a) < JSON.stringify(b) ? -1 : 1)) };
}

export async function liveShop(sandbox: Sandbox, broker: string): Promise<Shop> {
  const [postgres, connect] = await Promise.all([
    startPostgres(sandbox, 'postgres', 'wal_level=logical'),
    startConnect(sandbox, broker),
  ]);
  return async (step) => {
    postgres.query(SHOP_SQL[step]);
    if (step === 'open') await connect.capture(SHOP, postgres.port);
    return tablesIn(postgres);
  };
}

function tablesIn(postgres: Postgres): Tables {
  const listed = postgres.query(
    `SELECT table_name, string_agg(column_name, ',' ORDER BY ordinal_position) FROM information_schema.columns
     WHERE table_schema = 'public' GROUP BY 1 ORDER BY 1`,
  );
  return Object.fromEntries(
    listed.map(([table, names]) => {
      const columns = names.split(',');
      const lines = postgres.query(`SELECT json_build_array(${columns.map((name) => `${name}::text`)}) FROM ${table}`);
      const rows = lines.map(([line]) => JSON.parse(line));
      return [table, tableText(columns, rows)];
    }),
  );
}

export function recordedShop(broker: string, kafka: KafkaCluster): Shop {
  const lines = readFileSync(RECORDING, 'utf8').trim().split('\n');
  const recording = lines.map((line): Recorded => JSON.parse(line));
  return async (step) => {
    for (const entry of recording.filter((each) => each.step === step)) {
      if ('tables' in entry) return entry.tables;
      const headers = Object.entries(entry.headers).map(([name, text]) => [name, Buffer.from(text)] as const);
      const value = entry.value === undefined ? undefined : Buffer.from(entry.value);
      await createTopic(broker, entry.topic);
      await kafka.produce(entry.topic, [{ key: Buffer.from(entry.key), value, headers }]);
    }
    throw new Error(`The recording lacks the step ${step}.`);
  };
}
