import { describe, expect, test } from 'vitest';
import { digestOf } from '../../../../src/pipeline/http/idempotency.ts';
import { formatLedgerRow, parseLedgerRow } from '../../../../src/tables/acid/bookkeeping/ledger-rows.ts';
import { formatRejectRow, parseRejectRow } from '../../../../src/tables/acid/bookkeeping/reject-rows.ts';
import { Fences } from '../../../../src/tables/acid/commit/fences.ts';

// These lines are what released versions have stored. They must keep opening: add to them, and never edit them.
const TIME = Date.parse('2026-01-02T03:04:05.600Z');
const LEDGER_VERSION_1 = [
  [
    '1\t7\t2026-01-02 03:04:05.600\toffset\tevents\t3\t9007199254740991\t2026-01-02 03:04:05.600\t{"leaderEpoch":2,"topicId":"abc","eventTime":5,"table":"db.t","tableIdentity":"1-2"}',
    {
      kind: 'offset',
      topic: 'events',
      partition: 3,
      offset: 2 ** 53 - 1,
      watermark: TIME,
      leaderEpoch: 2,
      topicId: 'abc',
      eventTime: 5,
      table: 'db.t',
      tableIdentity: '1-2',
    },
  ],
  [
    '1\t7\t2026-01-02 03:04:05.600\trequest\t\\N\t\\N\t\\N\t\\N\t{"key":"a\\tb","digest":"d","expiresAt":9,"stored":2,"rejectedCount":1,"rejected":[[0,"X"]]}',
    { kind: 'request', key: 'a\tb', digest: 'd', expiresAt: 9, stored: 2, rejectedCount: 1, rejected: [[0, 'X']] },
  ],
  [
    '1\t7\t2026-01-02 03:04:05.600\tposition\t\\N\t\\N\t\\N\t\\N\t{"position":"line\\n2"}',
    { kind: 'position', position: 'line\n2' },
  ],
];
const REJECT_VERSION_1 =
  '1\t4-0\t2026-01-02 03:04:05.600\tdb.t\tevents\t1\t42\t\\N\tWRONG_TYPE\tColumn id: "x"\taw==\t\\N\tAAkK/w==\t{"type":"json"}';

describe('version 1', () => {
  test.each(LEDGER_VERSION_1)('of an offsets row %#', (line, entry) => {
    const row = { commitId: 7, committedAt: TIME, entry };
    expect(parseLedgerRow(line)).toEqual(row);
    expect(formatLedgerRow(row)).toBe(line);
    // As Hive's compactor writes it again.
    expect(parseLedgerRow(line.replaceAll('05.600', '05.6'))).toEqual(row);
  });

  test('of a reject', () => {
    const reject = parseRejectRow(REJECT_VERSION_1);
    expect(reject).toEqual({
      id: '4-0',
      rejectedAt: TIME,
      table: 'db.t',
      topic: 'events',
      partition: 1,
      offset: 42,
      timestamp: -1,
      code: 'WRONG_TYPE',
      message: 'Column id: "x"',
      key: new Uint8Array([107]),
      value: new Uint8Array([0, 9, 10, 255]),
      format: { type: 'json' },
    });
    expect(formatRejectRow(reject)).toBe(REJECT_VERSION_1);
  });

  test("of a fence's name and a request's digest", () => {
    const fences = new Fences(undefined, { database: 'db', table: 'hivestream_offsets' }, 'events', {
      keys: ['offset events/0'],
    });
    expect(fences.components[0].table.table).toBe('hivestream_fence_6bdd6a6b76f71486cb0c15546b031b50');
    expect(digestOf({ bytes: Buffer.from('{}') })).toBe('RBNvo1WzZ4oRRq0W9-hknp');
  });
});

test('version 2 of an offsets row, which only pending steps have', () => {
  const line = '2\t7\t2026-01-02 03:04:05.600\tpending\t\\N\t\\N\t\\N\t\\N\t{"key":"requests","steps":[{"id":"1"}]}';
  const row = { commitId: 7, committedAt: TIME, entry: { kind: 'pending', key: 'requests', steps: [{ id: '1' }] } };
  expect([parseLedgerRow(line), formatLedgerRow(row)]).toEqual([row, line]);
});

test('a row that cannot be understood is an error, never a missing offset', () => {
  const [line] = LEDGER_VERSION_1[0];
  expect(() => parseLedgerRow(line.replace(/^1/, '3'))).toThrow(/version 3.*Upgrade/);
  for (const damaged of [
    '',
    line.slice(0, 40),
    line.slice(0, -3),
    line.replace('offset', 'other'),
    line.replace('\t3\t', '\t\\N\t'),
  ]) {
    expect(() => parseLedgerRow(damaged)).toThrow(expect.objectContaining({ code: 'STORED_ROW_DAMAGED' }));
  }
});

test('a message cannot break out of its cell', () => {
  const line = formatRejectRow({ ...parseRejectRow(REJECT_VERSION_1), message: 'a\tb\r\nc' });
  expect(parseRejectRow(line)).toMatchObject({
    message: 'a\\tb\\r\\nc',
    offset: 42,
    value: new Uint8Array([0, 9, 10, 255]),
  });
});
