import { isUtf8 } from 'node:buffer';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { table } from './harness.ts';
import { anyJson, anyText, damaged, edits } from './json-samples.ts';

const seeded = { seed: 3, numRuns: 500 };

function isJsonObject(bytes: Buffer) {
  try {
    return isUtf8(bytes) && JSON.parse(bytes.toString())?.constructor === Object;
  } catch {
    return false;
  }
}

describe('against JSON.parse', () => {
  test('strings come out the same, however they are escaped', async () => {
    const { row } = await table({ v: 'string', list: 'array<varchar(65535)>' });
    const escapeAll = (text: string) =>
      text.replace(/./gs, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);
    fc.assert(
      fc.property(anyText, (text) => {
        for (const json of [JSON.stringify(text), `"${escapeAll(text)}"`]) {
          expect(row(`{"v":${json},"skipped":${json},"list":[${json}]}`)).toEqual([text, JSON.stringify([text])]);
        }
      }),
      seeded,
    );
  });

  test('any value is passed over, or kept as its text, in any layout', async () => {
    const { row } = await table({ v: 'string', last: 'int' });
    fc.assert(
      fc.property(anyJson, fc.constantFrom('', ' ', '\t', '\r\n'), (value, space) => {
        const [kept, last] = row(JSON.stringify({ skipped: value, v: [value], last: 1 }, null, space));
        expect([JSON.parse(kept as string), last]).toEqual([JSON.parse(JSON.stringify([value])), '1']);
      }),
      seeded,
    );
  });

  test('names are found in any order, whatever came before', async () => {
    const names = ['a', 'ab', 'abc', 'abcd', 'abcde', 'abcdefgh', 'abcdefghi', 'é', 'a"b', 'x'.repeat(600)];
    const { row } = await table(Object.fromEntries(names.map((name) => [name, 'int'])));
    fc.assert(
      fc.property(fc.shuffledSubarray([...names, 'b', 'abd', 'abcdefgx', '']), fc.boolean(), (present, upper) => {
        const record = Object.fromEntries(present.map((name, i) => [upper ? name.toUpperCase() : name, i]));
        const values = names.map((name) => (present.includes(name) ? String(present.indexOf(name)) : null));
        expect(row(record)).toEqual(values.some(Boolean) ? values : expect.stringMatching(/^SCHEMA_MISMATCH/));
      }),
      seeded,
    );
  });

  test('a damaged record is taken exactly if JSON.parse takes it', async () => {
    const { decode } = await table({ at: 'bigint' }, { columns: { at: { from: '$offset' } } });
    fc.assert(
      fc.property(anyJson, edits, (value, changes) => {
        const bytes = damaged(JSON.stringify({ k: [value, -1.5e-7, 'é\u0001🐝'] }), changes);
        expect(decode(bytes) === undefined).toBe(isJsonObject(bytes));
      }),
      { ...seeded, numRuns: 3000 },
    );
  });
});

describe('fuzzing every kind of column', async () => {
  const good =
    '{"s":"a\\né🐝\\ud83d\\udc1d","n":-12.5e1,"d":0.25,"t":"2026-01-02T03:04:05.6+01:00","b":true,"x":"aGl2ZQ==",' +
    '"l":[{"a":1,"m":{"k":[null]}}],"p":{"q":[1,2]},"u":{"z":false}}';
  const { row } = await table(
    {
      ...{ s: 'string', n: 'bigint', d: 'decimal(30,2)', t: 'timestamp', b: 'boolean', x: 'binary', dt: 'date' },
      ...{ l: 'array<struct<a:int,m:map<string,array<float>>>>', q: 'int' },
    },
    { columns: { dt: { from: 't' }, q: { from: 'p.q[1]' } }, inferTypes: true },
  );
  const goodRow = row(good);

  test('gives a row or a code, and never spoils the next record', () => {
    expect(goodRow).toHaveLength(9);
    fc.assert(
      fc.property(edits, (changes) => {
        const bytes = damaged(good, changes);
        const result = row(bytes);
        if (typeof result !== 'string') expect(isJsonObject(bytes)).toBe(true);
        else if (isJsonObject(bytes)) expect(result).toMatch(/^[A-Z_]+ Column /);
        expect(row(good)).toEqual(goodRow);
      }),
      { ...seeded, numRuns: 3000 },
    );
  });

  test('refuses a record that is cut anywhere', () => {
    const bytes = Buffer.from(good);
    for (let end = 0; end < bytes.length; end++) expect(row(bytes.subarray(0, end))).toMatch(/^[A-Z_]+ /);
  });
});

describe('a record', async () => {
  const { row } = await table({ a: 'double' }, { limits: { nesting: 3, recordSize: 100 } });

  test.each(['\ufeff{"a":1}', '{"a":1}\r\n', ' { "a" : 1 } ', '{"\\u0061":1}', '{"u":1,"u":"\\ud800","a":1}'])(
    '%j is taken',
    (json) => expect(row(json)).toEqual(['1.0']),
  );

  test.each([
    ...[
      '',
      ' ',
      '{',
      '{"a":1,}',
      '{"a":1}{"a":2',
      '{"a":1},{"a":2}',
      '{"a":1} 2',
      '{"a":1} x',
      "{'a':1}",
      '{a:1}',
      '{"a" 1}',
      '{"a":1/**/}',
    ],
    ...[
      '01',
      '+1',
      '.5',
      '5.',
      '1e',
      '-',
      'nan',
      'NaNa',
      '-NaN',
      'Inf',
      '+Infinity',
      'nul',
      'True',
      'fals',
      '[1,]',
      '[1}',
    ].map((v) => `{"a":${v}}`),
    ...['"\t"', '"\\x41"', '"\\u12g4"', '"\\u12"'].map((v) => `{"unknown":${v}}`),
  ])('%j is malformed', (json) =>
    expect(row(json)).toMatch(/^MALFORMED_RECORD Not valid JSON: expected .* at byte \d/),
  );

  test.each(['c080', 'e08080', 'eda080', 'f0808080', 'f4908080', 'c3', 'e282', '80', 'ff'])(
    'with the bytes %s is not text',
    (hex) => {
      for (const [before, after] of [
        ['{"a":"', '"}'],
        ['{"unknown":"', '"}'],
        ['{"', '":1}'],
      ]) {
        expect(row(Buffer.concat([Buffer.from(before), Buffer.from(hex, 'hex'), Buffer.from(after)]))).toMatch(
          /^INVALID_TEXT/,
        );
      }
    },
  );

  test.each(['[1]', '[{"a":1},2]', 'null', '7', '"a"'])('%s is not an object', (json) => {
    expect(row(json)).toMatch(/^WRONG_TYPE The record must be a JSON object/);
  });

  test.each(['{"a":1,"a":2}', '{"a":null,"A":2}'])('%s gives a column two values', (json) => {
    expect(row(json)).toMatch(/^DUPLICATE_KEY Column a: the field "a" comes twice/i);
  });

  test('is held to the limits', () => {
    expect(row('{"a":null,"u":[[1]],"v":[[]]}')).toEqual([null]);
    expect(row('{"u":[[[]]]}')).toMatch(/^NESTED_TOO_DEEP .*`limits.nesting`/);
    expect(row('{"a":1}'.padEnd(100))).toEqual(['1.0']);
    expect(row('{"a":1}'.padEnd(101))).toMatch(/^RECORD_TOO_LARGE .*`limits.recordSize`/);
  });
});

test('the deepest nesting that can be allowed fits the stack', async () => {
  const { row } = await table({ v: 'string' }, { limits: { nesting: 1000 }, inferTypes: true });
  const deep = `${'['.repeat(999)}${']'.repeat(999)}`;
  expect(row(`{"v":${deep},"u":${deep}}`)).toEqual([deep]);
  expect(row(`{"v":${'['.repeat(1e6)}`)).toMatch(/^NESTED_TOO_DEEP/);
});

test('a great many keys are taken, and what is remembered of them is bounded', async () => {
  const { decode, row, findings } = await table({ m: 'map<string,int>', last: 'int' });
  const entries = Array.from({ length: 30_000 }, (_, i) => `"k${i}":${i}`).join();
  expect(decode(`{"m":{${entries}}}`)).toBeUndefined();
  expect(decode(`{"m":{${entries},"k7":0}}`)?.message).toBe('Column m: the key "k7" comes twice.');
  expect(row(`{${entries},"last":1}`)).toEqual([null, '1']);
  expect(findings().unknownFields).toHaveLength(1000);
});
