import { describe, expect, test } from 'vitest';
import { hive4 } from '../../../support/hive.ts';
import { AWKWARD, Dice, fieldsOf, randomRows, randomType, SCALAR_FIELDS, type Value } from '../../../support/rows.ts';
import { externalTable, HIVES } from './external-table.ts';

const ESCAPED = { 'escape.delim': '\\', 'serialization.escape.crlf': 'true' };
const DEEP = { 'hive.serialization.extend.nesting.levels': 'true' };
const awkwardRows = Array.from({ length: 12 }, (_, row) => Object.values(AWKWARD).map((values) => values[row] ?? null));

describe.each(HIVES)('Hive $version', ({ hive, version }) => {
  const codecs = [
    ...['NONE', 'ZLIB', 'SNAPPY', 'LZ4', 'ZSTD'].map((codec) => ['orc', 'orc.compress', codec] as const),
    ...['UNCOMPRESSED', 'SNAPPY', 'GZIP', 'ZSTD'].map((codec) => ['parquet', 'parquet.compression', codec] as const),
  ].filter(([, , codec]) => codec !== 'ZSTD' || version === 4);

  test.each(codecs)('reads every scalar type from %s with %s=%s', async (format, property, codec) => {
    const table = await externalTable(hive, format, SCALAR_FIELDS, { [property]: codec });
    const many = randomRows(new Dice(1), SCALAR_FIELDS, 300);
    table.write(awkwardRows, [awkwardRows[0]], [], [awkwardRows[11]], many);
    expect(awkwardRows.map(table.refusal).filter(Boolean)).toEqual([]);
    await table.expectRows([...awkwardRows, awkwardRows[0], awkwardRows[11], ...many]);
  });

  test('reads every scalar type from text', async () => {
    const table = await externalTable(hive, 'text', SCALAR_FIELDS, ESCAPED);
    table.write(awkwardRows, awkwardRows);
    await table.expectRows([...awkwardRows, ...awkwardRows]);
  });

  test.each(['orc', 'parquet', 'text'] as const)('reads random nested types from %s', async (format) => {
    const dice = new Dice(version * 100 + format.length);
    const fields = fieldsOf(Object.fromEntries(Array.from({ length: 14 }, (_, at) => [`c${at}`, randomType(dice, 4)])));
    const table = await externalTable(hive, format, fields, { ...ESCAPED, ...DEEP });
    const rows = randomRows(dice, fields, 600).filter((row) => !table.refusal(row));
    expect(rows.length).toBeGreaterThan(format === 'text' ? 50 : 599);
    table.write(rows.slice(0, 1), rows.slice(1));
    await table.expectRows(rows);
  });

  test.each(['orc', 'parquet', 'text'] as const)('reads a %s file of no rows', async (format) => {
    const table = await externalTable(hive, format, fieldsOf({ id: 'int' }));
    table.write();
    await table.expectRows([]);
  });

  test.each(['orc', 'parquet', 'text'] as const)(
    'gets back from %s every odd time that is not refused',
    async (format) => {
      const table = await externalTable(hive, format, fieldsOf({ day: 'date', times: 'array<timestamp>' }));
      const days = [
        '1582-10-04',
        '1582-10-05',
        '1582-10-14',
        '1582-10-15',
        '1000-02-28',
        '1000-03-01',
        '0400-02-29',
        '0099-12-31',
      ];
      const rows: Value[][] = [
        ...days.flatMap((day): Value[][] => [
          [day, null],
          [null, [`${day} 00:00:00`, `${day} 23:59:59.5`]],
        ]),
        [null, ['1969-12-31 23:59:59.5']],
      ];
      const kept = rows.filter((row) => !table.refusal(row));
      expect(kept.length).toBeGreaterThanOrEqual(rows.length - 5);
      table.write(kept);
      await table.expectRows(kept);
    },
  );

  test('reads integers of every width and shape from ORC', async () => {
    const dice = new Dice(2);
    const shapes: ((row: number, size: number) => number)[] = [
      (_, size) => dice.below(size),
      (_, size) => dice.below(size) - Math.floor(size / 2),
      (_, size) => -(2 ** 50) + dice.below(size),
      (row, size) => Math.floor((row * size + dice.below(size)) / 64),
      (row, size) => (row % 100 < 60 ? size - row * 3 : dice.below(size)),
    ];
    const fields = fieldsOf(Object.fromEntries(shapes.map((_, index) => [`c${index}`, 'bigint'])));
    const stripes = [1, 2, 3, 4, 8, 9, 16, 24, 31, 32, 33, 40, 48, 49].map((bits) =>
      Array.from({ length: 511 + (bits % 5) }, (_, row) => shapes.map((shape) => String(shape(row, 2 ** bits)))),
    );
    const table = await externalTable(hive, 'orc', fields);
    table.write(...stripes);
    await table.expectRows(stripes.flat());
  });

  test('reads TIMESTAMP WITH LOCAL TIME ZONE from text', async () => {
    const table = await externalTable(hive, 'text', fieldsOf({ at: 'timestamp with local time zone' }));
    const times = ['2026-03-08 02:30:00.0 UTC', '1965-06-01 12:00:00.123456789 UTC'];
    table.write(times.map((time) => [time]));
    expect((await hive.query(`SELECT CAST(\`at\` AS STRING) FROM ${table.name}`)).flat()).toEqual(times);
  });

  test.each<Record<string, string>>([
    { 'field.delim': ',', 'collection.delim': '|', 'mapkey.delim': ':', ...ESCAPED },
    { 'field.delim': '9', 'escape.delim': '^', 'serialization.null.format': 'NULL' },
    { 'field.delim': ',', 'serialization.null.format': '', 'serialization.last.column.takes.rest': 'true' },
    { 'field.delim': '-61', 'collection.delim': '-', 'escape.delim': '\\' },
    {},
  ])('gets back from text with %j every value that is not refused', async (properties) => {
    const fields = fieldsOf({ first: 'string', list: 'array<string>', pairs: 'map<string,int>', last: 'string' });
    const table = await externalTable(hive, 'text', fields, properties);
    const texts = ['\ufeff', '', 'a', 'NULL', '\\N', '\\n', 'é', ...',|:\t^\\\n\r\u0001\u0002\u0003-'].flatMap(
      (text) => [text, `x${text}`],
    );
    const rows = texts.flatMap((text): Value[][] => [
      [text, null, null, 'z'],
      ['a', [text], null, null],
      ['a', [text, null], [[text, '-1']], 'z'],
      ['a', [], [], text],
    ]);
    const kept = rows.filter((row) => !table.refusal(row));
    expect(kept.length).toBeGreaterThan(rows.length / 2);
    table.write(kept);
    await table.expectRows(kept);
  });
});

test.each(['orc', 'parquet', 'text'] as const)(
  "Hive 4's vectorised reader agrees with its row reader on %s",
  async (format) => {
    // In Hive's own files too, that reader garbles null elements of an ARRAY, and a BINARY after escaped text.
    const scalars = SCALAR_FIELDS.filter(({ type }) => format !== 'text' || type.kind !== 'binary');
    const fields = [...scalars, ...fieldsOf({ pair: 'struct<a:string,b:int>' })];
    const table = await externalTable(hive4, format, fields, ESCAPED);
    // From Parquet it also gives NULL for a STRUCT of only nulls.
    const isMisread = (pair) =>
      format === 'parquet' && pair !== null && Object.values(pair).every((member) => member === null);
    const rows = randomRows(new Dice(3), fields, 1500).filter((row) => !table.refusal(row) && !isMisread(row.at(-1)));
    table.write(rows);
    const select = `SELECT * FROM ${table.name}`;
    const byRow = await hive4.query(select);
    const session = hive4.newSession();
    await session.query('SET hive.fetch.task.conversion=none');
    const vectorised = await session.query(select).finally(() => session.close());
    expect(vectorised.length).toBe(rows.length);
    for (const [at, row] of byRow.entries()) expect(vectorised[at]).toEqual(row);
  },
);
