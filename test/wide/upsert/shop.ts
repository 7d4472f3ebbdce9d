import type { Postgres } from '../../../src/sandbox/postgres.ts';
import type { Random } from '../../support/random.ts';

// A source database, and random changes to it. Each value is a piece of SQL.

type Values = Record<string, (random: Random) => string | number>;

const int = (least: number, most: number) => (random: Random) => random.between(least, most);
const oneOf =
  (...values: string[]) =>
  (random: Random) =>
    random.pick(values);
const orNull = (value: Values[string]) => (random: Random) => (random.oneIn(5) ? 'NULL' : value(random));
const decimal = (most: number) => (random: Random) => `${random.between(-most, most)}.${random.between(0, 9999)}`;
const time = (random: Random) =>
  `timestamp '1950-01-01' + interval '${random.between(0, 40_000)} days ${decimal(80_000)(random)}17 seconds'`;
const text = (random: Random) =>
  `${random.pick(["''", "'é 🐝'", "'it''s'", "E'a\\tb\\nc\\\\'", "'NULL'", "' '"])} || ${random.pick(["''", "'x'", "'1234'"])}`;
/** PostgreSQL keeps one so long outside its row, and leaves it out of an update that does not change it. */
const toasted = (build: (seed: number) => string, short: string) =>
  orNull((random) => (random.oneIn(4) ? short : build(random.between(0, 1e6))));
const hashes = (seed: number, aggregate: string) =>
  `(SELECT ${aggregate} FROM (SELECT n, md5(n || '-${seed}') AS hash FROM generate_series(1, 120) n) hashes)`;

const SCHEMA = `
  CREATE TYPE mood AS ENUM ('calm', 'cross');
  CREATE TABLE orders (
    id int PRIMARY KEY, small smallint, big bigint, single real, wide double precision, note text, code varchar(12),
    ok boolean, amount numeric(8,2), huge numeric(38,10), ratio numeric, created timestamp, created_ms timestamp(3),
    updated timestamptz, born date, at_time time, uid uuid, doc jsonb, bytes bytea, prices numeric(6,2)[], how mood);
  CREATE TABLE "OrderLines" ("orderId" int, line smallint, "user" text, quantity int, PRIMARY KEY ("orderId", line));
  CREATE TABLE customers (
    email text PRIMARY KEY, name text NOT NULL DEFAULT 'nobody', visits int NOT NULL DEFAULT 7,
    credit numeric(8,2) NOT NULL DEFAULT 1.5, since date NOT NULL DEFAULT '2020-02-29', fax text);
  CREATE TABLE documents (id uuid PRIMARY KEY, revision int, body text, scan bytea, tags text[], counts int[], meta jsonb);
  CREATE TABLE audited (id bigint PRIMARY KEY, state text NOT NULL, body text);
  ALTER TABLE audited REPLICA IDENTITY FULL;
  CREATE TABLE carts (id int PRIMARY KEY, item text);
  ${['body', 'scan', 'tags', 'counts', 'meta'].map((name) => `ALTER TABLE documents ALTER ${name} SET STORAGE EXTERNAL;`).join('')}
  ALTER TABLE audited ALTER body SET STORAGE EXTERNAL`;

const body = toasted((seed) => hashes(seed, "string_agg(hash, ' ')"), "'short'");

/** Keys come from few values, so that each is inserted, deleted and taken over many times. */
const tables = (): Record<string, { key: Values; rest: Values }> => ({
  orders: {
    key: { id: int(-5, 60) },
    rest: {
      small: orNull(int(-32_768, 32_767)),
      big: orNull(oneOf('9007199254740993', '-9223372036854775807', '0')),
      single: orNull(oneOf('0.1', '-3.5', '1e30')),
      wide: orNull(decimal(1e9)),
      note: orNull(text),
      code: orNull(text),
      ok: oneOf('true', 'false', 'NULL'),
      amount: orNull(decimal(99_999)),
      huge: orNull(oneOf('1234567890123456789012345678.0123456789', '-0.0000000001')),
      ratio: orNull(decimal(1000)),
      created: orNull(time),
      created_ms: orNull(time),
      updated: orNull(time),
      born: orNull(time),
      at_time: orNull(time),
      uid: orNull((random) => `md5('${random.between(0, 1e6)}')::uuid`),
      doc: orNull(oneOf(`'{"a": [1, null]}'`, `'"text"'`, "'7'")),
      bytes: orNull(oneOf("'\\xdeadbeef'", "'\\x00'", "'\\x'")),
      prices: orNull(oneOf("'{19.99,NULL}'", "'{}'", "'{-0.5}'")),
      how: oneOf("'calm'", "'cross'", 'NULL'),
    },
  },
  '"OrderLines"': {
    key: { '"orderId"': int(1, 12), line: int(1, 12) },
    rest: { '"user"': orNull(text), quantity: int(0, 99) },
  },
  customers: {
    key: { email: text },
    rest: {
      name: oneOf('DEFAULT', "''", "'Ada'"),
      visits: oneOf('DEFAULT', '0', '3'),
      credit: oneOf('DEFAULT', '0', '-20.25'),
      since: oneOf('DEFAULT', "'1970-01-01'"),
      fax: orNull(text),
    },
  },
  documents: {
    key: { id: (random) => `md5('${random.between(1, 40)}')::uuid` },
    rest: {
      revision: int(0, 1e6),
      body,
      scan: toasted((seed) => hashes(seed, "string_agg(hash, '')::bytea"), "'\\x01'"),
      tags: toasted((seed) => hashes(seed, 'array_agg(hash)'), "'{a,NULL}'"),
      counts: toasted((seed) => `ARRAY(SELECT generate_series(${seed}, ${seed + 700}))`, "'{1}'"),
      meta: toasted((seed) => hashes(seed, 'jsonb_object_agg(n, hash)'), "'{}'"),
    },
  },
  audited: { key: { id: int(1, 30) }, rest: { state: text, body } },
  carts: { key: { id: int(1, 500) }, rest: { item: text } },
});

export class Shop {
  readonly #tables = tables();
  readonly #postgres: Postgres;
  readonly #random: Random;

  constructor(postgres: Postgres, random: Random) {
    this.#postgres = postgres;
    this.#random = random;
    postgres.query(SCHEMA);
    for (const name of Object.keys(this.#tables)) this.#fill(name);
  }

  /** One transaction of inserts, updates, deletes and changes of key. */
  change(statements: number) {
    const random = this.#random;
    const kinds = [this.#insert, this.#insert, this.#update, this.#update, this.#delete, this.#changeKey];
    const statement = () => random.pick(kinds).call(this, random.pick(Object.keys(this.#tables)));
    this.#postgres.query(Array.from({ length: statements }, statement).join(';'));
  }

  addAndDropColumns() {
    this.#postgres.query('ALTER TABLE orders ADD shipped date, ADD labels text[]; ALTER TABLE customers DROP fax');
    Object.assign(this.#tables.orders.rest, { shipped: orNull(time), labels: oneOf("'{a,b}'", 'NULL') });
    delete this.#tables.customers.rest.fax;
  }

  /** The key is among them. */
  widenColumns() {
    this.#postgres.query(
      'ALTER TABLE orders ALTER id TYPE bigint, ALTER small TYPE int, ALTER amount TYPE numeric(14,4)',
    );
    const { key, rest } = this.#tables.orders;
    key.id = (random) => random.between(-5, 60) + (random.oneIn(3) ? 2 ** 32 : 0);
    Object.assign(rest, { small: int(-1e9, 1e9), amount: decimal(1e9) });
  }

  createTable() {
    this.#postgres.query(
      'CREATE TABLE rates (day date, tier numeric(4,1), since timestamp, rate real, PRIMARY KEY (day, tier, since))',
    );
    this.#tables.rates = {
      key: {
        day: oneOf("'1969-12-31'", "'2026-03-01'"),
        tier: (random) => random.between(-4, 4) / 2,
        since: oneOf("'2026-01-02 03:04:05.000001'", "'2026-01-02 03:04:05.000002'"),
      },
      rest: { rate: int(0, 1000) },
    };
    this.#fill('rates');
  }

  truncateCarts() {
    this.#postgres.query(`${this.#insert('carts')}; TRUNCATE carts; ${this.#insert('carts')}`);
    this.#fill('carts');
  }

  #fill(table: string) {
    this.#postgres.query(Array.from({ length: 25 }, () => this.#insert(table)).join(';'));
  }

  #insert(table: string) {
    const { key, rest } = this.#tables[table];
    const row = this.#draw({ ...key, ...rest });
    return `INSERT INTO ${table} (${row.map(([name]) => name)}) VALUES (${row.map(([, value]) => value)}) ON CONFLICT DO NOTHING`;
  }

  #update(table: string) {
    const changed = this.#random.shuffled(this.#draw(this.#tables[table].rest)).slice(0, this.#random.between(1, 3));
    return `UPDATE ${table} SET ${changed.map((pair) => pair.join(' = '))} WHERE ${this.#someRow(table)}`;
  }

  #delete(table: string) {
    return `DELETE FROM ${table} WHERE ${this.#someRow(table)}`;
  }

  #changeKey(table: string) {
    const key = this.#draw(this.#tables[table].key).map((pair) => pair.join(' = '));
    const isFree = `NOT EXISTS (SELECT FROM ${table} WHERE ${key.join(' AND ')})`;
    return `UPDATE ${table} SET ${key} WHERE ${this.#someRow(table)} AND ${isFree}`;
  }

  #someRow(table: string) {
    const key = Object.keys(this.#tables[table].key);
    const order = `md5(concat(${key}, ${this.#random.between(0, 1e6)}))`;
    return `(${key}) = (SELECT ${key} FROM ${table} ORDER BY ${order} LIMIT 1)`;
  }

  #draw(values: Values) {
    return Object.entries(values).map(([name, value]) => [name, value(this.#random)]);
  }
}
