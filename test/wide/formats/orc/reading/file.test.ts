import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { valueText } from '../../../../../src/columns/value-text.ts';
import type { Sandbox } from '../../../../../src/sandbox/sandbox.ts';
import { orcTable, writtenByHive } from '../../../../integration/formats/orc/reading/judge.ts';
import { hive4 } from '../../../../support/hive.ts';
import {
  expectSame,
  expectSeeks,
  expectSurvivesDamage,
  numberedRows,
  openBytes,
  orcBytes,
  orcRows,
  PATTERN_FIELDS,
  patternRows,
} from '../../../../support/orc.ts';
import { rewriteOrc } from '../../../../support/rewrite-orc.ts';
import { AWKWARD, Dice, fieldsOf, randomRows, randomType, SCALAR_FIELDS } from '../../../../support/rows.ts';
import { startTestServers } from '../../../../support/start-servers.ts';

let sandbox: Sandbox;
beforeAll(async () => {
  sandbox = await startTestServers({ services: ['hive4'] });
});
afterAll(() => sandbox.stop());

const GROUPS = 'orc.row.index.stride=1000';
const PROPERTIES = [
  ...['NONE', 'ZLIB', 'SNAPPY', 'LZO', 'LZ4', 'ZSTD'].map((codec) => `orc.compress=${codec} ${GROUPS}`),
  `orc.write.format=0.11 ${GROUPS}`,
  `orc.write.format=0.11 orc.compress=NONE orc.dictionary.key.threshold=0 ${GROUPS}`,
  `orc.encoding.strategy=COMPRESSION orc.compress.size=1024 orc.dictionary.key.threshold=1 ${GROUPS}`,
  `orc.stripe.size=10000 orc.bloom.filter.columns=* ${GROUPS}`,
  `orc.proleptic.gregorian=true ${GROUPS}`,
  'orc.row.index.stride=0',
];

describe('what Hive wrote', () => {
  const dice = new Dice(1);
  const fields = [...PATTERN_FIELDS, ...SCALAR_FIELDS, ...fieldsOf({ x: randomType(dice, 3), y: randomType(dice, 3) })];
  let tables: Awaited<ReturnType<typeof writtenByHive>>;

  beforeAll(async () => {
    const random = randomRows(dice, fields.slice(PATTERN_FIELDS.length), 10_500);
    const rows = patternRows(10_500).map((row, at) => [...row, ...random[at]]);
    tables = await writtenByHive(hive4, fields, await orcBytes(fields, [rows]), PROPERTIES);
  });

  it.each(PROPERTIES)('with %s is read as Hive reads it, and survives damage', async (properties) => {
    const table = tables.get(properties);
    const rows = await table.expectAsHive();
    const bytes = table.bytes();
    const skipped = (await expectSeeks(bytes, rows, dice)) + (await expectSeeks(bytes, rows, dice));
    if (properties.includes(GROUPS)) expect(skipped).toBeGreaterThan(0);
    // Each row is asked about with its stripe, and again with its row group if there is an index.
    const asked: number[] = [];
    await orcRows(bytes, { fields: fields.slice(0, 1), keep: (range) => asked.push(range.rows) > 0 });
    expect(asked.reduce((sum, count) => sum + count) > rows.length, `${asked}`).toBe(properties.includes(GROUPS));
    for (let round = 0; round < 30; round++) await expectSurvivesDamage(bytes, dice);
  });

  it('has no value outside the bounds that are given', async () => {
    const file = await openBytes(tables.get(PROPERTIES[1]).bytes());
    const bounded = new Set<string>();
    for (const field of fields) {
      const ranges: { firstRow: number; rows: number; min; max; hasNull: boolean }[] = [];
      const keep = ({ firstRow, rows, bounds }) => {
        if (bounds([field.name])) ranges.push({ firstRow, rows, ...bounds([field.name]) });
        return true;
      };
      for await (const { firstRow, batch } of file.batches({ fields: [field], keep })) {
        const [column] = batch.children;
        for (const range of ranges) {
          bounded.add(field.type.kind);
          const end = Math.min(batch.length, range.firstRow + range.rows - firstRow);
          for (let row = Math.max(0, range.firstRow - firstRow); row < end; row++) {
            const isWithin = column.present[row] ? liesWithin(column, row, range) : range.hasNull;
            if (!isWithin) expect.fail(`${field.name} has ${valueText(column, row)} in row ${firstRow + row}`);
          }
        }
      }
    }
    expect([...bounded].sort().join()).toBe('bigint,boolean,decimal,int,smallint,string,timestamp,tinyint,varchar');
  });

  function liesWithin(column, row: number, { min, max }) {
    if (column.layout === 'bytes') {
      const bytes = Buffer.from(column.textAt(row));
      return bytes.compare(Buffer.from(min)) >= 0 && bytes.compare(Buffer.from(max)) <= 0;
    }
    const value =
      column.bigIntAt?.(row) ?? column.values?.[row] ?? column.seconds[row] * 1000 + column.nanos[row] / 1e6;
    return value >= min && value <= max;
  }
});

it("reads the timestamps of Apache's writer in other zones as Hive does", async () => {
  const fields = fieldsOf({ at: 'timestamp' });
  // The writer's offset would take the first and the last day out of Hive's years.
  const awkward = AWKWARD.timestamp.map((time) => time.replace(/^0001/, '0002').replace(/^9999/, '9998'));
  const times = [...awkward, ...patternRows(1500).map((row) => row[9])];
  // Around the changes of clocks in Europe and America, and where Java's history of zones begins.
  for (const day of [
    '2021-03-14',
    '2021-03-28',
    '2021-10-31',
    '2021-11-07',
    '1899-12-31',
    '1900-01-01',
    '1582-10-15',
  ]) {
    for (let hour = 0; hour < 24; hour++) times.push(`${day} ${String(hour).padStart(2, '0')}:30:00`);
  }
  const zones = [
    'America/Los_Angeles',
    'Europe/Berlin',
    'Europe/Dublin',
    'Asia/Kolkata',
    'Australia/Sydney',
    'PRC',
    'CST',
    'EST',
    'MST',
    'HST',
    'GMT+05:45',
    'Etc/UTC',
  ];
  const copies = Object.fromEntries(zones.map((zone, at) => [join(sandbox.folder, `zone-${at}.orc`), `zone=${zone}`]));
  await rewriteOrc(sandbox, await orcBytes(fields, [times.map((time) => [time])]), copies);
  for (const [path, zone] of Object.entries(copies)) {
    const table = await orcTable(hive4, fields, undefined, readFileSync(path));
    await table.expectAsHive().catch((error) => expect.soft(error.actual ?? error, zone).toEqual(error.expected));
  }
});

it('reads the columns beside a UNIONTYPE that Hive wrote', async () => {
  const fields = fieldsOf({ n: 'int' });
  const table = await orcTable(hive4, fields);
  await hive4.query(`ALTER TABLE ${table.name} ADD COLUMNS (u UNIONTYPE<int,string>, s STRING)`);
  await hive4.query(`INSERT INTO ${table.name} SELECT 1, create_union(1, 2, 'x'), 'after'`);
  expectSame(
    [...(await numberedRows(table.bytes(), { fields: fieldsOf({ s: 'string', n: 'int' }) }))],
    [[0, ['after', '1']]],
  );
  await expect(orcRows(table.bytes())).rejects.toThrow('column u is a UNIONTYPE');
});

it.each(['plain.orc', 'lzo.orc', 'v11.orc', 'los_angeles.orc', 'encrypted.orc'])(
  'survives much damage to %s',
  async (name) => {
    const bytes = readFileSync(new URL(`../../../../unit/formats/orc/reading/samples/${name}`, import.meta.url));
    const dice = new Dice(2, name);
    const outcomes = new Set<string>();
    for (let round = 0; round < (name === 'plain.orc' ? 10_000 : 1000); round++)
      outcomes.add(await expectSurvivesDamage(bytes, dice));
    expect(outcomes).toContain('ORC_DAMAGED');
  },
);
