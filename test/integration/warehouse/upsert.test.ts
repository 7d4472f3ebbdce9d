import { describe, expect, it } from 'vitest';
import { commandIn } from '../../support/command.ts';
import { ACID, openFixture } from './fixture.ts';

const { hive, settings, folder, file, query, lines, tables } = await openFixture({ workers: 2 });
const INSERT_ONLY = "STORED AS ORC TBLPROPERTIES ('transactional'='true', 'transactional_properties'='insert_only')";
const BY_ID = { mode: 'upsert', key: ['id'] } as const;

describe('a write in the mode upsert', () => {
  it('creates its table, and keeps the last row of each key through many chunks and files', async () => {
    const pad = 'x'.repeat(200);
    const rows = Array.from({ length: 30_000 }, (_, n) => ({ id: n % 3, n, pad }));
    expect(await hive.write(rows, { table: 'latest', ...BY_ID, outputFiles: 2 })).toMatchObject({
      rows: 30_000,
      createdTable: true,
      upserted: { written: 3, replaced: 0, outdated: 0 },
    });
    expect(await lines('latest')).toEqual([`0|29997|${pad}`, `1|29998|${pad}`, `2|29999|${pad}`]);

    const files = [file('z.csv', 'id,n\n0,1\n1,1\n3,1\n'), file('a.jsonl', '{"id":1,"n":2}\n')];
    expect(await hive.load(files, { table: 'latest', ...BY_ID })).toMatchObject({
      upserted: { written: 3, replaced: 2, outdated: 0 },
      unfilledColumns: ['pad'],
    });
    expect(await lines('latest')).toEqual(['0|1|null', '1|2|null', `2|29999|${pad}`, '3|1|null']);
  });

  it('keeps the order of records that spell their fields differently', async () => {
    await query(`CREATE TABLE spelled (id int, unit_price int) ${ACID}`);
    const loose = '{"id":1,"Unit Price":1}\n';
    const path = file('spelled.jsonl', `${loose.repeat(200)}{"id":1,"unit_price":2}\n{"id":1,"Unit Price":3}\n`);
    await hive.load(path, { table: 'spelled', ...BY_ID });
    expect(await lines('spelled')).toEqual(['1|3']);
  });

  it('moves a row to another partition, unless the partition is in the key', async () => {
    await query(
      `CREATE TABLE parts (id int, n int) PARTITIONED BY (p string) CLUSTERED BY (id) INTO 2 BUCKETS ${ACID}`,
    );
    const row = (id, n, p) => ({ id, n, p });
    await hive.write([row(1, 0, 'a'), row(2, 0, 'a'), row(3, 0, 'b')], { table: 'parts' });
    await hive.write([{ id: 1, n: 1 }], { table: 'parts', ...BY_ID, partition: "p='c'" });
    await hive.write([row(2, 2), row(3, 2)], { table: 'parts', ...BY_ID, key: ['ID', 'p'], partition: "p='b'" });
    expect(await lines('parts')).toEqual(['1|1|c', '2|0|a', '2|2|b', '3|2|b']);
  });

  it('takes a row without a key for a bad row, and no rows for no change', async () => {
    await query(`CREATE TABLE keyed (id int, n int) ${ACID}`);
    const options = { table: 'keyed', ...BY_ID };
    await expect(hive.write([{ n: 1 }], options)).rejects.toThrow(/Column id: the value is missing or null.* key/);
    expect(await hive.write([], options)).toMatchObject({ upserted: { written: 0, replaced: 0, outdated: 0 } });
    const bad = [];
    const onBadRow = ({ line, code }) => void bad.push([line, code]);
    await hive.write([{ id: null, n: 1 }, { id: 1, n: 2 }, { other: 3 }], { ...options, onBadRow });
    expect(bad).toEqual([
      [1, 'NULL_KEY'],
      [3, 'NULL_KEY'],
    ]);
    expect(await lines('keyed')).toEqual(['1|2']);
  });

  it.each([
    ['insert_only', INSERT_ONLY, 'not a full ACID'],
    ['plain', 'STORED AS ORC', 'not a full ACID'],
    ['in_order', `CLUSTERED BY (id) SORTED BY (id) INTO 2 BUCKETS ${INSERT_ONLY}`, 'SORTED BY'],
  ])('refuses the table %s before it reads a row', async (table, storage, reason) => {
    await query(`CREATE TABLE ${table} (id int) ${storage}`);
    const unread = { [Symbol.iterator]: () => expect.unreachable() };
    await expect(hive.write(unread, { table, ...BY_ID })).rejects.toMatchObject({
      code: 'TABLE_UNSUPPORTED',
      message: expect.stringMatching(`${table}.*${reason}`),
    });
  });

  it.each([
    [{ key: ['id'] }, '`key` is only for `mode: upsert`'],
    [{ mode: 'overwrite', version: 'n' }, '`version` is only for `mode: upsert`'],
    [{ mode: 'upsert' }, '`mode: upsert` needs `key`'],
    [{ mode: 'upsert', key: [] }, 'key: '],
    [{ ...BY_ID, fileFormat: 'parquet' }, '`fileFormat: parquet` cannot make'],
    [{ ...BY_ID, key: ['sku'] }, 'The key names "sku", which is not a column'],
  ])('refuses %j, and leaves no table', async (options, message) => {
    await expect(hive.write([{ id: 1, n: 1 }], { table: 'never', ...options })).rejects.toThrow(message);
    expect(await tables()).not.toContain('never');
  });
});

describe('hivestream load --mode upsert', () => {
  it('goes by a composite key and a version column, and says what became of the rows', async () => {
    await query(`CREATE TABLE stock (shop string, id int, revision int) ${ACID}`);
    await hive.load(file('old.csv', 'shop,id,revision\na,1,5\nb,1,5\n'), { table: 'stock' });
    file('hivestream.yaml', JSON.stringify(settings));
    file('new.csv', 'shop,id,revision\na,1,4\nb,1,7\nb,1,6\nb,2,1\nb,3,\n');
    const flags = ['--mode', 'upsert', '--key', 'shop, id', '--version-column', 'revision', '--bad-rows', 'bad.jsonl'];
    expect(await commandIn(folder).run(['load', '--table', 'stock', ...flags, 'new.csv'])).toMatchObject({
      status: 0,
      stdout:
        'Loaded 4 rows into stock. Wrote 2 rows, in place of 1 stored row. Left out 2 outdated rows. Kept 1 bad row in bad.jsonl.\n',
    });
    expect(await lines('stock')).toEqual(['a|1|5', 'b|1|7', 'b|2|1']);
  });
});
