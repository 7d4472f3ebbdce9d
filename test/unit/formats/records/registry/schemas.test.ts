import fc from 'fast-check';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import { checkRegistry } from '../../../../../src/admin/check/registry.ts';
import { formatSchema } from '../../../../../src/config/format.ts';
import { avroRecord, avroType, framed, StandInRegistry } from '../../../../support/registry.ts';
import { RECORD_CASES } from '../../../../support/samples.ts';
import { table } from '../harness.ts';
import { hex, int, joined, part, varint } from '../protobuf/wire.ts';

const GUID = '89791762-2336-4186-9674-299b90a802e2';
const GUID_HEADER = hex(`01${GUID.replaceAll('-', '')}`);
const PROTOBUF = { schemaType: 'PROTOBUF' };
const ITEM = 'syntax = "proto3"; message Item { int32 id = 1; }';

/** For each format: a schema, what follows the id, and the row with id 0, which in Avro starts with a zero. */
const FORMATS = {
  avro: [avroRecord('Item', { id: 'int' }), {}, hex(''), hex('00')],
  protobuf: [ITEM, PROTOBUF, hex('00'), hex('')],
  json: [{ type: 'object' }, { schemaType: 'JSON' }, hex(''), Buffer.from('{"id":0}')],
};

let registry: StandInRegistry;
beforeEach(async () => {
  registry = await StandInRegistry.start();
});
afterEach(() => registry.close());

const reading = async (type, columns = { id: 'int' }, path = '') =>
  (await table(columns, { format: { type, registry: { url: registry.url + path } } })).rows;

function withHeaders(...headers) {
  const sized = (value) => (value === null ? varint(1) : joined(varint(Buffer.from(value).length * 2), value));
  return { headers: joined(varint(headers.length * 2), ...headers.flat().map(sized)) };
}

test.for(RECORD_CASES.filter((each) => each.registry))(
  '$name',
  async ({ registry: schemas, pipeline, records, rows }) => {
    for (const [id, reply] of Object.entries(schemas))
      registry.pages.set(`/schemas/ids/${id}?subject=events-value`, reply);
    const read = await reading(pipeline.format.type, { id: 'int', name: 'string' });
    expect(await read(Buffer.from(records[0].base64, 'base64'))).toEqual(rows);
  },
);

describe.for(Object.entries(FORMATS))('%s', ([type, [schema, extra, indexes, body]]) => {
  test("has its schema's id at the start, or in the last header, as a number or a GUID", async () => {
    const id = registry.register('events-value', schema, { ...extra, guid: GUID });
    const rows = await reading(type);
    const header = (value) => ['__value_schema_id', value];
    const prefixed = framed(id, joined(indexes, body));
    expect(await rows(prefixed)).toEqual([['0']]);
    expect(await rows(prefixed, withHeaders(['value', 'x'], header(null)))).toEqual([['0']]);
    expect(await rows(body, withHeaders(header(framed(id, indexes))))).toEqual([['0']]);
    expect(await rows(body, withHeaders(header('old'), header(joined(GUID_HEADER, indexes))))).toEqual([['0']]);
    expect(await rows(body, withHeaders(header('17')))).toMatch(/^MALFORMED_RECORD The header __value_schema_id/);
    expect(await rows(body, withHeaders(header(Buffer.alloc(18, 1))))).toMatch(/^SCHEMA_NOT_FOUND .*GUID 01010101-/);
    expect(await rows(prefixed, withHeaders(['apicurio.value.globalId', Buffer.alloc(8)]))).toEqual([['0']]);
  });

  test('in another format, is rejected with the type that reads it, of which `check` warns', async () => {
    const id = registry.register('events-value', schema, extra);
    for (const other of Object.keys(FORMATS)) {
      const verdict = await checkRegistry(formatSchema.parse({ type: other, registry: { url: registry.url } }), [
        'events',
      ]);
      const fix = expect.stringContaining(`Set \`format.type\` to ${type}.`);
      expect(verdict).toEqual(other === type ? expect.stringMatching(/^Answers/) : { warning: fix });
      if (other !== type) expect(await (await reading(other))(framed(id, body))).toEqual(fix);
    }
  });

  test('with any start and headers gives rows or a coded rejection', async () => {
    registry.register('events-value', schema, { ...extra, guid: GUID });
    const rows = await reading(type);
    const start = fc.constantFrom(hex(''), hex('00000000'), hex('0000000001'), GUID_HEADER);
    const bytes = fc.tuple(start, fc.uint8Array({ maxLength: 5 })).map((parts) => joined(...parts));
    const headers = fc.oneof(
      fc.constant({}),
      bytes.map((value) => withHeaders(['__value_schema_id', value])),
      fc.tuple(bytes, bytes).map(([a, b]) => ({ headers: joined(a, '__value_schema_id', b) })),
    );
    const property = fc.asyncProperty(bytes, headers, async (value, envelope) => {
      expect(JSON.stringify(await rows(value, envelope))).toMatch(/^(\[|"[A-Z_]+ )/);
    });
    await fc.assert(property, { seed: 14, numRuns: 400 });
  });
});

describe('Avro with an id in a header, and a zero first', () => {
  const COUNTS = avroRecord('Counts', { a: 'int', b: 'int', c: 'int', d: 'int', id: 'int', e: 'int' });
  const guid = withHeaders(['__value_schema_id', GUID_HEADER]);

  test("goes by its prefix where the header is an earlier topic's, also after a record in that schema", async () => {
    const item = registry.serializer('events-value', avroRecord('Item', { id: 'int', name: 'string' }));
    registry.register('counts-value', COUNTS, { guid: GUID });
    const rows = await reading('avro');
    for (const headers of [guid, withHeaders(['__value_schema_id', 'junk'])]) {
      expect(await rows(item({ id: 7, name: 'a' }), headers)).toEqual([['7']]);
    }
    expect(await rows(hex('020202020202'), guid)).toEqual([['1']]);
    expect(await rows(item({ id: 7, name: 'a' }), guid)).toEqual([['7']]);
    expect(registry.requests).toHaveLength(2);
  });

  test('is rejected where both schemas would read it, as the id 7 or -1', async () => {
    const item = registry.serializer('events-value', avroRecord('Item', { id: 'int' }));
    registry.register('counts-value', COUNTS, { guid: GUID });
    expect(await (await reading('avro'))(item({ id: 7 }), guid)).toMatch(/^AMBIGUOUS_VALUE .*fits both schema 1,/);
  });

  test('goes by the header where the zero is a field, and does not ask about every record', async () => {
    registry.register('events-value', COUNTS, { guid: GUID });
    const rows = await reading('avro');
    // The first starts as the id 1 would.
    for (const id of [-1, 2, 3, 4]) {
      const value = avroType(COUNTS).toBuffer({ a: 0, b: 0, c: 0, d: 0, id, e: 1 });
      expect(await rows(value, guid)).toEqual([[String(id)]]);
    }
    expect(await rows(hex('0000000001'), guid)).toMatch(/^MALFORMED_RECORD/);
    expect(registry.requests).toHaveLength(2);
  });

  test('is rejected where the registry has neither id, however slow it is', async () => {
    const { decode } = await table({ id: 'int' }, { format: { type: 'avro', registry: { url: registry.url } } });
    const now = vi.spyOn(Date, 'now').mockImplementation(() => registry.requests.length * 6000);
    onTestFinished(() => now.mockRestore());
    await decode(hex('0000000009'), guid);
    await decode(hex('0000000009'), guid);
    expect(await decode(hex('0000000009'), guid)).toMatchObject({ code: 'SCHEMA_NOT_FOUND' });
  });
});

test('JSON needs no id, and with one needs a registry', async () => {
  expect(await (await reading('json'))('{"id":1}')).toEqual([['1']]);
  const { rows } = await table({ id: 'int' });
  expect(await rows(framed(1, Buffer.from('{"id":1}')))).toMatch(/^MALFORMED_RECORD .*set `registry`/);
});

test("a GUID's references are those of its context, and an address that is no registry's rejects nothing", async () => {
  const order = 'syntax = "proto3"; import "item.proto"; message Order { Item item = 1; }';
  const references = [{ name: 'item.proto', subject: 'item', version: 1 }];
  registry.register('item', ITEM.replace('int32', 'sint32'), PROTOBUF);
  registry.register(':.eu:item', ITEM, PROTOBUF);
  registry.register(':.eu:orders', order, { ...PROTOBUF, references, guid: GUID });
  const record = [part(1, int(1, 3)), withHeaders(['__value_schema_id', joined(GUID_HEADER, hex('00'))])];
  expect(await (await reading('protobuf', { item: 'string' }))(...record)).toEqual([['{"id":3}']]);
  await expect((await reading('protobuf', undefined, '/wrong'))(...record)).rejects.toMatchObject({
    code: 'REGISTRY_UNEXPECTED',
  });
});

test("Apicurio's headers are looked up in its own API", async () => {
  const api = '/apis/registry/v2';
  const references = [{ name: 'Id', groupId: null, artifactId: 'a/b', version: '1' }];
  registry.pages.set(`${api}/ids/globalIds/7`, avroRecord('Item', { id: 'Id' }));
  registry.pages.set(`${api}/ids/globalIds/7/references`, references);
  registry.pages.set(`${api}/groups/default/artifacts/a%2Fb/versions/1`, avroRecord('Id', { n: 'int' }));
  const rows = await reading('avro', { id: 'string' }, '/apis/ccompat/v6');
  const id = ['apicurio.value.globalId', hex('0000000000000007')];
  expect(await rows(hex('06'), withHeaders(id))).toEqual([['{"n":3}']]);
  expect(await rows('{}', withHeaders(id, ['apicurio.value.encoding', 'JSON']))).toMatch(/wrappers: avro/);
  expect(await rows(hex('06'), withHeaders([id[0], '7']))).toMatch(/^MALFORMED_RECORD The header/);
});

describe("Protobuf's message indexes", () => {
  const TEXT = `syntax = "proto3"; package p; enum E { A = 0; }
    message First { int32 first = 1; }
    message Second {
      int32 second = 1; repeated TagsEntry tags = 2;
      message TagsEntry { option map_entry = true; string key = 1; int32 value = 2; }
      message Inner { int32 inner = 1; }
    }
    message Broken { Missing first = 1; }`;

  test.for([
    ['00', [['5', null, null, null]]],
    ['02 00', [['5', null, null, null]]],
    ['02 02', [[null, '5', null, '{}']]],
    ['04 02 02', [[null, null, '5', null]]],
    ['04 02 00', /^SCHEMA_UNUSABLE .*"p.Second.TagsEntry" is not a message/],
    ['02 04', /^SCHEMA_UNUSABLE .*"Missing"/],
    ['02 06', /^SCHEMA_UNUSABLE Schema 1: .*indexes "3"/],
    ['01', /^MALFORMED_RECORD .*indexes/],
    ['feffffff0f', /^MALFORMED_RECORD .*indexes/],
  ])('%s', async ([indexes, outcome]) => {
    const id = registry.register('events-value', TEXT, PROTOBUF);
    const rows = await reading('protobuf', { first: 'int', second: 'int', inner: 'int', tags: 'map<string,int>' });
    expect(await rows(framed(id, joined(hex(indexes), int(1, 5))))).toEqual(
      outcome instanceof RegExp ? expect.stringMatching(outcome) : outcome,
    );
  });

  test('of a file that only passes on an import count the messages of that', async () => {
    registry.register('item', ITEM, PROTOBUF);
    const references = [{ name: 'item.proto', subject: 'item', version: 1 }];
    const id = registry.register('events-value', 'import public "item.proto";', { ...PROTOBUF, references });
    expect(await (await reading('protobuf'))(framed(id, hex('00 0805')))).toEqual([['5']]);
  });
});
