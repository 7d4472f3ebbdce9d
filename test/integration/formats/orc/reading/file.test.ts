import { readFileSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { hive3, hive4 } from '../../../../support/hive.ts';
import { expectSeeks, orcBytes, PATTERN_FIELDS } from '../../../../support/orc.ts';
import { AWKWARD, Dice, fieldsOf, randomRows, SCALAR_FIELDS } from '../../../../support/rows.ts';
import { orcTable, writtenByHive } from './judge.ts';

it('reads what Hive wrote as Hive does, also with row groups skipped', async () => {
  const dice = new Dice(1);
  const fields = [...SCALAR_FIELDS, ...fieldsOf({ deep: 'map<string,array<struct<a:decimal(10,2),b:char(4)>>>' })];
  const content = await orcBytes(fields, [randomRows(dice, fields, 1100)]);
  const [table] = (await writtenByHive(hive4, fields, content, ['orc.row.index.stride=1000'])).values();
  const rows = await table.expectAsHive();
  let skipped = 0;
  for (let round = 0; round < 6; round++) skipped += await expectSeeks(table.bytes(), rows, dice);
  expect(skipped).toBeGreaterThan(0);
});

const HIVES = [
  { version: 4, hive: hive4, asHive3: false },
  { version: 3, hive: hive3, asHive3: true },
];

it.each(HIVES)("reads another zone's timestamps and Julian dates as Hive $version does", async ({ hive, asHive3 }) => {
  const sample = readFileSync(new URL('../../../../unit/formats/orc/reading/samples/los_angeles.orc', import.meta.url));
  await (await orcTable(hive, PATTERN_FIELDS, undefined, sample)).expectAsHive({ asHive3 });
});

it('shows bytes that are not UTF-8 as Hive does', async () => {
  const texts = ['ff', '61c3', 'a961', 'eda080', 'eda061', 'f09f90', 'c080', 'f4908080', 'e08080', 'c3a9'];
  const stand = (hex: string, at: number) => `${at}`.padEnd(hex.length / 2 + 1, '~');
  const fields = fieldsOf({ s: 'string' });
  const bytes = await orcBytes(fields, [texts.map((hex, at) => [stand(hex, at)])], { 'orc.compress': 'NONE' });
  Buffer.from(texts.map((hex, at) => `3${at}${hex}`).join(''), 'hex').copy(
    bytes,
    bytes.indexOf(texts.map(stand).join('')),
  );
  const rows = await (await orcTable(hive4, fields, undefined, bytes)).expectAsHive();
  expect(rows[3]).toEqual(['3\ufffd']);
});

describe('a changed schema', () => {
  const VALUES = {
    ...AWKWARD,
    bigint: [...AWKWARD.bigint, '16777217', '999', '1000'],
    float: ['0.0', '-0.0', '1.5', '1024.0', 'NaN', '-Infinity'],
    double: ['0.0', '-0.0', '0.1', '0.001', '1.2345678E7', '-1.23456789012345E14', 'NaN', 'Infinity'],
    'decimal(10,2)': [...AWKWARD['decimal(10,2)'], '0.05', '-0.05', '0.04', '99.95', '99.94'],
    string: ['', ' 1.5 ', '1e3', '-.5f', '+7.D', 'NaN', '-Infinity', 'inf', '1,5', '1e', '1e999', 'ab  c', '🐝 café'],
  };
  const CHANGES = {
    tinyint: ['smallint', 'bigint', 'decimal(4,2)', 'double', 'string'],
    smallint: ['int'],
    int: ['bigint', 'decimal(38,10)', 'float', 'char(3)'],
    bigint: ['decimal(5,2)', 'decimal(19,0)', 'float', 'double', 'string', 'varchar(4)'],
    float: ['double', 'string'],
    double: ['string'],
    'decimal(10,2)': ['decimal(3,1)', 'decimal(20,5)', 'decimal(10,0)', 'float', 'double', 'string'],
    'decimal(38,10)': ['decimal(18,2)', 'decimal(38,0)', 'decimal(38,12)', 'double', 'string'],
    string: ['double', 'char(4)', 'varchar(4)'],
    'varchar(3)': ['string', 'varchar(1)', 'char(5)'],
    'char(4)': ['string', 'varchar(3)', 'char(1)', 'char(9)'],
    date: ['string', 'varchar(7)'],
    timestamp: ['string', 'char(11)'],
  };

  it('gives the values that Hive gives after each change of type', async () => {
    const changes = Object.entries(CHANGES).flatMap(([from, types]) => types.map((to) => [from, to]));
    const [stored, wanted] = [0, 1].map((side) =>
      fieldsOf(Object.fromEntries(changes.map((pair, at) => [`c${at}`, pair[side]]))),
    );
    const rows = Array.from({ length: 14 }, (_, row) => changes.map(([from]) => VALUES[from][row] ?? null));
    await (await orcTable(hive4, wanted, undefined, await orcBytes(stored, [rows]))).expectAsHive();
  });

  it.each(HIVES)(
    'matches renamed, moved and added columns and members as Hive $version does',
    async ({ hive, asHive3 }) => {
      const stored = fieldsOf({
        a: 'int',
        b: 'int',
        c: 'int',
        s: 'struct<x:int,y:int>',
        l: 'array<struct<x:int,y:int>>',
      });
      const wanted = fieldsOf({
        b: 'int',
        a: 'int',
        renamed: 'int',
        s: 'struct<y:bigint,z:int>',
        l: 'array<struct<y:int>>',
        added: 'date',
      });
      const bytes = await orcBytes(stored, [[['1', '2', '3', ['4', '5'], [['6', '7']]]]]);
      await (await orcTable(hive, wanted, undefined, bytes)).expectAsHive({ asHive3 });
    },
  );
});
