import { mkdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { buffer } from 'node:stream/consumers';
import { tableFromJSON, tableToIPC } from 'apache-arrow';
import avsc from 'avsc';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, it } from 'vitest';
import { typeName } from '../../../src/schema/type-names.ts';
import { orcBytes } from '../../support/orc.ts';
import { Dice, randomRows, SCALAR_FIELDS } from '../../support/rows.ts';
import { ACID, openFixture } from './fixture.ts';

const { hive, folder, file, query, lines } = await openFixture();

function placed(path: string, content: string | Uint8Array) {
  mkdirSync(dirname(join(folder, path)), { recursive: true });
  return file(path, content);
}
const parquet = (row) =>
  Buffer.from(
    parquetWriteBuffer({ columnData: Object.entries(row).map(([name, value]) => ({ name, data: [value] })) }),
  );
/** avsc refuses names that other writers allow, so it gets others of the same length, which are then replaced. */
async function avro(row, types) {
  const names = Object.keys(row);
  const standIns = names.map((name, index) => `_${index}`.padEnd(Buffer.byteLength(name), '_'));
  const fields = standIns.map((name, index) => ({ name, type: types[index] }));
  const encoder = new avsc.streams.BlockEncoder({ type: 'record', name: 'Row', fields });
  const bytes = await buffer(encoder.end(Object.fromEntries(names.map((name, index) => [standIns[index], row[name]]))));
  for (const [index, name] of names.entries()) bytes.write(name, bytes.indexOf(`"${standIns[index]}"`) + 1);
  return bytes;
}
const columnsOf = async (table: string) =>
  (await hive.describeTable(table)).map(({ name, type }) => `${name} ${type}`).join(', ');

describe('a folder', () => {
  const files = [
    placed('tree/dt=2026-01-01/at=10%3A00/part-0.parquet', parquet({ id: 1n })),
    placed('tree/dt=2026-01-02/at=__HIVE_DEFAULT_PARTITION__/part-0.csv', 'id\n2\n'),
    placed('tree/dt=2026-01-02/at=x/part-0.json', '{"id":3}\n'),
    placed('tree/_SUCCESS', ''),
  ];
  placed('tree/dt=2026-01-01/.part-0.crc', 'crc');
  const ROWS = ['1|10:00|2026-01-01', '2|null|2026-01-02', '3|x|2026-01-02'];

  it('gives a new table its name=value folders as columns, and so do its files when each is named', async () => {
    const result = await hive.load(join(folder, 'tree'), { table: 'tree', partition: 'dt' });
    expect(result).toMatchObject({ rows: 3, ignoredFields: [], unfilledColumns: [], warnings: [] });
    expect(await columnsOf('tree')).toBe('id bigint, at string, dt date');
    expect(await lines('tree')).toEqual(ROWS);
    await hive.load(files, { table: 'tree', mode: 'overwrite' });
    expect(await lines('tree')).toEqual(ROWS);
  });

  it('keeps codes apart that only two of its files together show', async () => {
    placed('versions/a.csv', 'version,price\n1.10,1.10\n');
    placed('versions/b.csv', 'Price,Version\n2.5,1.1\n');
    await hive.load(join(folder, 'versions'), { table: 'versions' });
    expect(await columnsOf('versions')).toBe('version string, price double');
    expect(await lines('versions')).toEqual(['1.10|1.1', '1.1|2.5']);
  });

  it('keeps codes apart under two spellings of their name, and where a folder has one of them', async () => {
    placed('releases/a.csv', 'id,App Version,build\n1,1.10,2.10\n');
    placed('releases/build=2.1/b.csv', 'id,app_version\n2,1.1\n');
    await hive.load(join(folder, 'releases'), { table: 'releases' });
    expect(await columnsOf('releases')).toBe('id bigint, app_version string, build string');
    expect(await lines('releases')).toEqual(['1|1.10|2.10', '2|1.1|2.1']);
  });

  it('is read as any field is, and is reported where it is not used', async () => {
    await query(`CREATE TABLE dated (id int, kind string) PARTITIONED BY (day date) ${ACID}`);
    const bare = placed('run=7/d=02.01.2026/kind=a/000000_0', '1\n');
    const columns = { day: { from: 'd', parse: 'dd.MM.yyyy' } };
    expect(await hive.load(bare, { table: 'dated', header: false, columns })).toMatchObject({ ignoredFields: ['run'] });

    const own = placed('day=2026-01-03/kind=b/x.json', '{"id":2,"kind":"own"}');
    expect((await hive.load(own, { table: 'dated', partition: "day='2026-01-04'" })).warnings).toEqual([
      expect.stringContaining('folder day=2026-01-03, but its rows go to the partition day=2026-01-04'),
      expect.stringContaining('has a field kind of its own'),
    ]);
    expect(await lines('dated')).toEqual(['1|a|2026-01-02', '2|own|2026-01-04']);

    const parts = [placed('day=2026-01-05/kind=c/0.csv', ''), placed('day=2026-01-05/kind=c/1.csv', 'id\n3\n')];
    expect(await hive.load(parts, { table: 'dated' })).toMatchObject({ rows: 1, warnings: [], ignoredFields: [] });

    const other = placed('day=2026-01-03/kind=b/other.json', '{"name":"x"}');
    await expect(hive.load(other, { table: 'dated' })).rejects.toMatchObject({ code: 'SCHEMA_MISMATCH' });
    await expect(hive.load(own, { table: 'dated', folderColumns: false })).rejects.toThrow('partition column day');
    await expect(hive.load(placed('day=soon/x.json', '{"id":1}'), { table: 'dated' })).rejects.toThrow(/day: .*soon/);
  });
});

it('names columns alike from every format', async () => {
  const row = { 'user.id': 'u', 'Unit Price': 1.5, 'Price ($)': 2.5, 'Price (€)': 3.5 };
  const reversed = Object.fromEntries(Object.entries(row).reverse());
  const contents = {
    parquet: parquet(row),
    json: JSON.stringify(reversed),
    csv: `${Object.keys(reversed)}\n${Object.values(reversed)}\n`,
    arrow: tableToIPC(tableFromJSON([row])),
    avro: await avro(row, ['string', 'double', 'double', 'double']),
  };
  const paths = Object.entries(contents).map(([format, content]) => file(`names.${format}`, content));
  await hive.load(paths, { table: 'names' });
  for (const path of paths) await hive.load(path, { table: 'names', unknownFields: 'fail' });
  await hive.write([row], { table: 'names' });
  expect(await columnsOf('names')).toBe('user_id string, unit_price double, price_dollar double, price_euro double');
  expect(await lines('names')).toEqual(Array(11).fill('u|1.5|2.5|3.5'));
});

it("gives a column the field of its own name in each record that has one, and else a similar one or the folder's", async () => {
  await query(`CREATE TABLE mixed (id int, unit_price int, kind string, rare int) ${ACID}`);
  const rows = [...Array(2000).fill({ id: 1, unitPrice: 1 }), { id: 2, unit_price: 2, unitPrice: 0, kind: 'own' }];
  const early = rows.map((row) => JSON.stringify(row)).join('\n');
  const late = `${'\n{"id":3}'.repeat(20_000)}\n{"id":4,"Unit Price":4,"_Rare":4}`;
  expect(await hive.load(placed('kind=a/mixed.json', early + late), { table: 'mixed' })).toMatchObject({
    rows: 22_002,
  });
  await hive.write(rows, { table: 'mixed' });
  expect([...new Set(await lines('mixed'))]).toEqual([
    '1|1|a|null',
    '1|1|null|null',
    '2|2|own|null',
    '3|null|a|null',
    '4|4|a|4',
  ]);
});

it('lets `from` name a field as its column does', async () => {
  await query(`CREATE TABLE timed (event_time timestamp) PARTITIONED BY (day string) ${ACID}`);
  const files = [file('t.csv', 'Event Time\n2026-01-02 03:04:05\n'), file('t.json', '{"Event Time":"2026-01-03"}')];
  await hive.load(files, { table: 'timed', columns: { day: { from: 'event_time', format: 'yyyyMMdd' } } });
  expect((await query('SELECT day FROM timed')).flat().sort()).toEqual(['20260102', '20260103']);
});

it('fills the columns in order from rows without a header, whatever columns and folders are named', async () => {
  await query(`CREATE TABLE placed (column0 int, column1 int, kind string) ${ACID}`);
  const files = [placed('kind=a/full.csv', '1,2,own\n'), placed('kind=a/short.csv', '3,4\n')];
  await hive.load(files, { table: 'placed', header: false });
  expect(await lines('placed')).toEqual(['1|2|own', '3|4|a']);
});

it("stores Avro's duration as text, or as its bytes in a BINARY column", async () => {
  const took = Buffer.from(Uint32Array.of(14, 3, 90_500).buffer);
  const path = file(
    'took.avro',
    await avro({ took }, [{ type: 'fixed', name: 'D', size: 12, logicalType: 'duration' }]),
  );
  await hive.load(path, { table: 'took' });
  expect(await lines('took')).toEqual(['1-2 3 00:01:30.5']);
  await query(`CREATE TABLE took_bytes (took binary) ${ACID}`);
  await hive.load(path, { table: 'took_bytes' });
  expect(await query('SELECT lower(hex(took)) FROM took_bytes')).toEqual([[took.toString('hex')]]);
});

it('makes a table of a folder of ORC files, which Hive reads as it reads the files', async () => {
  const bytes = await orcBytes(SCALAR_FIELDS, [randomRows(new Dice(1), SCALAR_FIELDS, 60)]);
  const source = dirname(placed('orc/dt=2026-01-01/000000_0', bytes));
  const columns = SCALAR_FIELDS.map(({ name, type }) => `${name} ${typeName(type)}`);
  await query(`CREATE EXTERNAL TABLE orc_files (${columns}) PARTITIONED BY (dt date) STORED AS ORC`);
  await query(`ALTER TABLE orc_files ADD PARTITION (dt='2026-01-01') LOCATION 'file://${source}'`);
  expect(await hive.load(join(folder, 'orc'), { table: 'from_orc', partition: 'dt' })).toMatchObject({ rows: 60 });
  expect(await columnsOf('from_orc')).toBe(`${columns.join(', ')}, dt date`);
  expect(await lines('from_orc')).toEqual(await lines('orc_files'));
});

it('takes a deeper row once the limit that its message names is raised', async () => {
  await query(`CREATE TABLE deep (id int) ${ACID}`);
  const path = file('deep.json', `{"id":1,"x":${'['.repeat(201)}${']'.repeat(201)}}`);
  await expect(hive.load(path, { table: 'deep' })).rejects.toThrow('`limits.nesting`');
  await hive.load(path, { table: 'deep', limits: { nesting: 300 } });
  expect(await lines('deep')).toEqual(['1']);
});

it('refuses a second statement, which Hive would take for a part of the first', async () => {
  await expect(hive.execute('SET a=1; SELECT 1')).rejects.toMatchObject({ code: 'SQL_INVALID' });
  await hive.execute('SET a=x;y=1;');
  expect(await (await hive.execute('SET a')).toArray()).toEqual([{ set: 'a=x;y=1' }]);
});
