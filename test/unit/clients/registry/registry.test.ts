import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { formatSchema } from '../../../../src/config/format.ts';
import { proposeTable } from '../../../../src/inference/propose.ts';
import { makeCertificates } from '../../../support/certificates.ts';
import { avroRecord, avroType, framed, StandInRegistry } from '../../../support/registry.ts';
import { sampleOf } from '../../../support/sample.ts';
import { decoding } from '../../formats/records/format-harness.ts';

const FIRST = avroRecord('Order', { id: 'int', note: 'string' });
const SECOND = avroRecord('Order', { total: ['null', 'double'], id: 'long' });

let registry: StandInRegistry;
beforeEach(async () => {
  registry = await StandInRegistry.start();
});
afterEach(() => registry.close());

const orders = (settings = {}, columns = { id: 'bigint', note: 'string', total: 'double' }) =>
  decoding({ type: 'avro', registry: { url: registry.url, ...settings } }, columns);

test('old and new versions land in one batch, and each schema is fetched once', async () => {
  const [first, second] = [FIRST, SECOND].map((schema) => registry.serializer('orders-value', schema));
  const { row } = await orders();
  expect(await row(first({ id: 1, note: 'a' }))).toEqual(['1', 'a', null]);
  expect(await row(second({ id: 2, total: 2.5 }))).toEqual(['2', null, '2.5']);
  expect(row(first({ id: 3, note: 'c' }))).toEqual(['3', 'c', null]);
  expect(await (await orders()).row(first({ id: 4, note: 'd' }))).toEqual(['4', 'd', null]);
  expect(registry.requests).toEqual([1, 2].map((id) => `/schemas/ids/${id}?subject=events-value`));
});

test('follows references, and theirs', async () => {
  const currency = { type: 'enum', name: 'shop.Currency', symbols: ['EUR', 'USD'] };
  const money = { ...avroRecord('Money', { cents: 'int', currency: 'Currency' }), namespace: 'shop' };
  const order = avroRecord('Order', { price: 'shop.Money', tax: 'shop.Currency' });
  const toCurrency = { name: 'shop.Currency', subject: 'shop/currency', version: 1 };
  registry.register('shop/currency', currency);
  registry.register('money', money, { references: [toCurrency] });
  const id = registry.register('orders-value', order, {
    references: [{ name: 'shop.Money', subject: 'money', version: 1 }, toCurrency],
  });
  const named = {};
  const type = [currency, money, order].map((schema) => avroType(schema, { registry: named }))[2];
  const { row } = await orders({}, { price: 'struct<cents:int,currency:string>', tax: 'string' });
  expect(await row(framed(id, type.toBuffer({ price: { cents: 5, currency: 'USD' }, tax: 'EUR' })))).toEqual([
    '{"cents":5,"currency":"USD"}',
    'EUR',
  ]);
  expect(registry.requests).toHaveLength(3);
});

test('rejects a record without the framing, with an unknown id, or with a schema that is not Avro', async () => {
  const { row } = await orders();
  expect(row('{"id":1}')).toMatch(/^MALFORMED_RECORD .*zero byte/);
  expect(await row(framed(77, Buffer.of(2)))).toMatch(/^SCHEMA_NOT_FOUND .* 77/);
  const id = registry.register('other', 'syntax = "proto3";', { schemaType: 'PROTOBUF' });
  expect(await row(framed(id, Buffer.of(2)))).toMatch(/^SCHEMA_UNUSABLE .*PROTOBUF/);
});

test('asks again for an unknown id, but not for each record', async () => {
  const now = vi.spyOn(Date, 'now').mockReturnValue(0);
  onTestFinished(() => now.mockRestore());
  const record = framed(1, avroType(FIRST).toBuffer({ id: 1, note: 'a' }));
  const { row } = await orders();
  await row(record);
  registry.register('orders-value', FIRST);
  expect(row(record)).toMatch(/^SCHEMA_NOT_FOUND/);
  now.mockReturnValue(60_000);
  expect(await row(record)).toEqual(['1', 'a', null]);
});

test.each([500, 503, 429, 'silence'])(
  'an outage (%s) is a retryable error, and the record lands after it',
  async (fault) => {
    const record = registry.serializer('orders-value', FIRST)({ id: 1, note: 'a' });
    registry.fault = fault;
    await expect((await orders({ timeout: fault === 'silence' ? '50ms' : '10s' })).row(record)).rejects.toMatchObject({
      code: 'REGISTRY_UNAVAILABLE',
      retryable: true,
    });
    registry.fault = undefined;
    expect(await (await orders()).row(record)).toEqual(['1', 'a', null]);
  },
);

test('a closed port is an outage, and a wrong path is no verdict on the record', async () => {
  const record = registry.serializer('orders-value', FIRST)({ id: 1, note: 'a' });
  await expect((await orders({ url: `${registry.url}/wrong/` })).row(record)).rejects.toMatchObject({
    code: 'REGISTRY_UNEXPECTED',
    retryable: false,
  });
  await registry.close();
  await expect((await orders()).row(record)).rejects.toMatchObject({ code: 'REGISTRY_UNAVAILABLE', retryable: true });
});

test.each([
  [{ username: 'key', password: 's3crét' }, `Basic ${Buffer.from('key:s3crét').toString('base64')}`],
  [{ token: 's3cret' }, 'Bearer s3cret'],
])('logs in with %j', async (settings, authorization) => {
  const record = registry.serializer('orders-value', FIRST)({ id: 1, note: 'a' });
  const { row } = await orders(settings);
  const refusal = await row(record).catch((error) => error);
  expect(refusal).toMatchObject({ code: 'REGISTRY_DENIED', retryable: false });
  expect(refusal.message).not.toContain('s3cr');
  registry.authorization = authorization;
  expect(await row(record)).toEqual(['1', 'a', null]);
});

test('checks the certificate', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'registry-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  const files = makeCertificates(folder);
  await registry.close();
  registry = await StandInRegistry.start({
    key: readFileSync(files.server.key),
    cert: readFileSync(files.server.cert),
  });
  const record = registry.serializer('orders-value', FIRST)({ id: 1, note: 'a' });
  await expect((await orders()).row(record)).rejects.toMatchObject({ code: 'REGISTRY_UNTRUSTED' });
  expect(await (await orders({ tls: { ca: files.ca } })).row(record)).toEqual(['1', 'a', null]);
});

test.each([
  { url: 'http://key:secret@localhost' },
  { url: 'http://localhost', username: 'key' },
  { url: 'localhost:8081' },
])('refuses the settings %j', (settings) => {
  expect(formatSchema.safeParse({ type: 'avro', registry: settings }).success).toBe(false);
});

describe('with one id in two contexts', () => {
  const COLUMNS = { id: 'int', amount: 'int' };
  const PLAIN = avroRecord('Payment', COLUMNS);
  const SWAPPED = avroRecord('Payment', { amount: 'int', id: 'int' });
  const PAYMENT = { id: 7, amount: 500 };

  test("each topic's records are read in their own schema, also from the cache", async () => {
    const home = registry.serializer('home-value', PLAIN)(PAYMENT);
    const away = registry.serializer(':.eu:away-value', SWAPPED)(PAYMENT);
    for (const { row } of [await orders({}, COLUMNS), await orders({}, COLUMNS)]) {
      for (const _ of [1, 2]) {
        expect(await row(home, 'home')).toEqual(['7', '500']);
        expect(await row(away, 'away')).toEqual(['7', '500']);
      }
    }
    expect(registry.requests).toHaveLength(2);
  });

  test.each([':.:', ''])('the subject %j keeps to the default context', async (subject) => {
    const record = registry.serializer('shop.Payment', PLAIN)(PAYMENT);
    registry.register(':.eu:events-value', SWAPPED);
    expect(await (await orders({ subject }, COLUMNS)).row(record)).toEqual(['7', '500']);
  });

  test('an id that one topic lacks is not refused to another', async () => {
    const away = registry.serializer(':.eu:away-value', SWAPPED)(PAYMENT);
    const { row } = await orders({}, COLUMNS);
    expect(await row(away, 'home')).toMatch(/^SCHEMA_NOT_FOUND .*registry\.subject/);
    expect(await row(away, 'away')).toEqual(['7', '500']);
  });

  test.each([
    ['/contexts/.eu', undefined],
    ['', 'shop.Payment'],
    ['', ':.eu:'],
    ['', ':.eu:another'],
  ])('a schema under another subject is found by the address %j and the subject %j', async (path, subject) => {
    registry.register('home-value', PLAIN);
    const record = registry.serializer(':.eu:shop.Payment', SWAPPED)(PAYMENT);
    const { row } = await orders({ url: registry.url + path, subject }, COLUMNS);
    expect(await row(record)).toEqual(['7', '500']);
  });

  test.each([true, false])("references stay in their schema's context (subjects named: %s)", async (isNamed) => {
    registry.namesSubjects = isNamed;
    const to = (subject) => ({ references: [{ name: subject, subject, version: 1 }] });
    const [wrapper, event] = [avroRecord('Wrapper', { p: 'Payment' }), avroRecord('Event', { w: 'Wrapper' })];
    registry.register('Payment', PLAIN);
    registry.register('Wrapper', wrapper, to('Payment'));
    registry.register(':.eu:Payment', SWAPPED);
    registry.register(':.eu:Wrapper', wrapper, to('Payment'));
    const id = registry.register(':.eu:events-value', event, to('Wrapper'));
    const { row } = await orders({}, { w: 'struct<p:struct<id:int,amount:int>>' });
    expect(await row(framed(id, avroType(SWAPPED).toBuffer(PAYMENT)))).toEqual(['{"p":{"id":7,"amount":500}}']);
  });

  test("a new table has the fields of each topic's own schema", async () => {
    registry.register('unrelated-value', avroRecord('Other', { other: 'string' }));
    const records = [
      registry.serializer(':.us:home-value', avroRecord('A', { a: 'boolean' }))({ a: true }),
      registry.serializer(':.eu:away-value', PLAIN)(PAYMENT),
    ];
    const format = formatSchema.parse({ type: 'avro', registry: { url: registry.url } });
    const topics = ['home', 'away'];
    for (const sample of [sampleOf(records, (index) => ({ topic: topics[index] })), sampleOf([])]) {
      const { columns, rejections } = await proposeTable(format, { ...sample, topics });
      expect(columns.map(({ name }) => name).sort()).toEqual(['a', 'amount', 'id']);
      expect(rejections).toEqual([]);
    }
  });
});
