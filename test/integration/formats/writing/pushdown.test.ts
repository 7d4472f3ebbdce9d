import { describe, expect, test } from 'vitest';
import { hive4 as hive } from '../../../support/hive.ts';
import { AWKWARD, Dice, fieldsOf, randomRows, SCALAR_FIELDS, type Value } from '../../../support/rows.ts';
import { externalTable } from './external-table.ts';

const EVERY_FILTER = { 'orc.bloom.filter.columns': '*' };

/** For each type: lists of values, each of which becomes a stripe, and conditions that bad bounds would get wrong. */
const TRAPS: Record<string, { stripes: string[][]; conditions: string[] }> = {
  boolean: { stripes: [['true'], ['false'], ['true', 'false']], conditions: ['= true', '= false', 'IS NULL'] },
  tinyint: { stripes: [['-128', '127'], ['5']], conditions: ['= -128', '> 5', 'IS NOT NULL'] },
  int: { stripes: [['-7', '0'], ['2147483647']], conditions: ['= -7', 'IN (0, 2147483647)', 'BETWEEN -1 AND 1'] },
  bigint: {
    stripes: [
      ['9223372036854775807', '9223372036854775806'],
      ['9007199254740993', '-9007199254740993'],
      ['-4294967296', '1'],
    ],
    conditions: ['= 9223372036854775806', '> 9007199254740992', '< -9007199254740992', '= -4294967296'],
  },
  float: { stripes: [['1.1'], ['NaN', '2.5']], conditions: ['= CAST(1.1 AS FLOAT)', '> 2', '!= 2.5'] },
  double: {
    stripes: [
      ['NaN', '1'],
      ['1', 'NaN'],
      ['NaN'],
      ['-0.0'],
      ['0.0'],
      ['Infinity', '-Infinity'],
      ['0.1', '1.7E308', '1.7E308'],
    ],
    conditions: ['= 1', '!= 1', '> 2', '= 0', '>= 0', '<= 0', '= 0.1', '< -1'],
  },
  'decimal(10,2)': {
    stripes: [
      ['1.5', '100'],
      ['-0.01', '0'],
    ],
    conditions: ['= 1.5', '= 100', '= 0', '< 0'],
  },
  'decimal(38,10)': {
    stripes: [
      AWKWARD['decimal(38,10)'],
      ['-0.5'],
      ['9999999999999999999999999999.9999999999', '9999999999999999999999999999.9999999998'],
    ],
    conditions: ['= -0.5', '> 9999999999999999999999999999.9999999998BD', '< -1'],
  },
  string: {
    stripes: [
      ['\uff21', '🐝'],
      ['a\uff21', 'a🐝'],
      ['', 'é'],
      ['x'.repeat(2000)],
      [`${'é'.repeat(128)}z`, `a${'é'.repeat(200)}`],
      ['\ud7ff🐝'],
    ],
    conditions: [
      "= '🐝'",
      "= 'a🐝'",
      "= 'a\uff21'",
      "> 'a\uff21'",
      "= ''",
      `= '${'x'.repeat(2000)}'`,
      `> '${'é'.repeat(128)}'`,
      `!= '${'x'.repeat(256)}'`,
      "> '\ud7ff'",
    ],
  },
  'varchar(3)': { stripes: [['äöü', 'a'], ['b ']], conditions: ["= 'äöü'", "> 'b'"] },
  'char(4)': {
    stripes: [['ab'], ['é', 'abcd'], ['a\t']],
    conditions: [
      "= CAST('ab' AS CHAR(4))",
      "= CAST('é' AS CHAR(4))",
      "> CAST('a' AS CHAR(4))",
      ">= CAST('ab' AS CHAR(4))",
    ],
  },
  date: {
    stripes: [['0001-01-01'], ['1500-03-01'], ['1582-10-15'], ['1969-12-31', '2024-02-29']],
    conditions: ["= DATE '0001-01-01'", "= DATE '1500-03-01'", "<= DATE '1582-10-15'", "= DATE '1969-12-31'"],
  },
  timestamp: {
    stripes: [
      ['2026-01-01 00:00:00.0000005'],
      ['2026-01-01 00:00:00.5'],
      ['1969-12-31 23:59:58.2505'],
      ['1500-02-28 06:00:00'],
    ],
    conditions: [
      "> TIMESTAMP '2026-01-01 00:00:00'",
      "= TIMESTAMP '2026-01-01 00:00:00.0000005'",
      "< TIMESTAMP '2026-01-01 00:00:00.0000006'",
      "= TIMESTAMP '2026-01-01 00:00:00.5'",
      "= TIMESTAMP '1969-12-31 23:59:58.2505'",
      "= TIMESTAMP '1500-02-28 06:00:00'",
    ],
  },
};

async function idsWhere(table: string, condition: string, pushdown: boolean) {
  await hive.query(`SET hive.optimize.index.filter=${pushdown}`);
  return (await hive.query(`SELECT id FROM ${table} WHERE ${condition}`)).flat();
}

// On Java 17, Hive 3.1 fails to plan any query with pushdown.
describe('Hive 4', () => {
  test.each(['orc', 'parquet'] as const)('finds the same rows in %s with pushdown and without', async (format) => {
    const traps = Object.entries(TRAPS);
    const fields = fieldsOf({ id: 'int', ...Object.fromEntries(traps.map(([type], at) => [`c${at}`, type])) });
    const table = await externalTable(hive, format, fields, EVERY_FILTER);
    let id = 0;
    const stripes = Array.from({ length: 8 }, (_, stripe) =>
      [0, 1, 2, 3].map((row): Value[] => [
        String(id++),
        ...traps.map(([, { stripes }]) => stripes[stripe]?.[row % stripes[stripe].length] ?? null),
      ]),
    );
    // Whoever wrote the file, Parquet's own filter tells -0 from 0 as it reads each row.
    const usable = (value: Value) => (format === 'parquet' && value === '-0.0' ? null : value);
    table.write(...stripes.map((rows) => rows.map((row) => row.map(usable))));

    const conditions = traps.flatMap(([, { conditions }], at) => conditions.map((condition) => `c${at} ${condition}`));
    // In the list of columns, a condition is worked out for every row.
    const verdicts = await hive.query(
      `SELECT id, ${conditions.map((condition) => `(${condition})`)} FROM ${table.name}`,
    );
    await hive.query('SET hive.optimize.index.filter=true');
    for (const [at, condition] of conditions.entries()) {
      const expected = verdicts.filter((row) => row[at + 1] === 'true').map(([id]) => id);
      expect.soft(expected, condition).not.toEqual([]);
      const found = await hive.query(`SELECT id FROM ${table.name} WHERE ${condition}`);
      expect.soft(found.flat(), condition).toEqual(expected);
    }
  });

  test.each(['ZLIB', 'NONE'])('seeks to any row group of any ORC column, with %s', async (codec) => {
    const nested = fieldsOf({ list: 'array<struct<flag:boolean,text:string>>', pairs: 'map<string,array<date>>' });
    const fields = [
      ...fieldsOf({ id: 'int', unique: 'string', rare: 'double', never: 'string' }),
      ...SCALAR_FIELDS,
      ...nested,
    ];
    const table = await externalTable(hive, 'orc', fields, { 'orc.compress': codec, 'orc.row.index.stride': '1001' });
    const rows = randomRows(new Dice(1), fields.slice(4), 5100).map((row, id): Value[] => [
      String(id),
      id % 7 === 0 ? null : `${id}`.padStart(40, 'ab'),
      id > 1500 && id < 2010 ? '0.5' : null,
      null,
      ...row,
    ]);
    table.write(rows);
    await hive.query('SET hive.optimize.index.filter=true');
    const ids = [1001, 1002, 3003, 3500, 4003, 5005, 5099];
    await table.expectRows(
      ids.map((id) => rows[id]),
      `id IN (${ids})`,
    );
    await table.expectRows([rows[2002], rows[4004]], 'id IN (2002, 4004)');
  });

  // A value is changed in the data but not in the indexes. A query that misses it has skipped those rows.
  test.each([
    { proof: 'row indexes', format: 'orc', planted: 'k5000', properties: {} },
    {
      proof: 'bloom filters',
      format: 'orc',
      planted: 'k1501',
      properties: { ...EVERY_FILTER, 'orc.bloom.filter.fpp': '0.001' },
    },
    { proof: "Parquet's statistics", format: 'parquet', planted: 'k9999', properties: {} },
  ] as const)('skips rows by $proof', async ({ format, planted, properties }) => {
    const table = await externalTable(hive, format, fieldsOf({ id: 'int', code: 'string' }), {
      'orc.compress': 'NONE',
      'parquet.compression': 'UNCOMPRESSED',
      'orc.row.index.stride': '1000',
      ...properties,
    });
    table.write(Array.from({ length: 3000 }, (_, id) => [String(id), `k${String(id * 2).padStart(4, '0')}`]));
    table.tamper('k1500', planted);
    const condition = `code IN ('${planted}')`;
    const skipping = await idsWhere(table.name, condition, true);
    expect(await idsWhere(table.name, condition, false)).toEqual(['750', ...skipping]);
  });
});
