import { readdirSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { tableFromArrays, tableToIPC } from 'apache-arrow';
import avro from 'avsc';
import { parquetWriteBuffer } from 'hyparquet-writer';
import { describe, expect, it } from 'vitest';
import { connectMetastore } from '../../../src/clients/metastore/client.ts';
import { parseConfig } from '../../../src/config/load.ts';
import { silentLogger } from '../../../src/log.ts';
import { ACID, collect, openFixture } from './fixture.ts';

const { database, settings, hive, query, lines, tables, file, locationOf } = await openFixture();
const columnsOf = async (table) => (await hive.describeTable(table)).map(({ name, type }) => `${name} ${type}`);

describe('writes to a transactional table', () => {
  it('creates it from the rows, and follows each mode', async () => {
    const table = 'modes';
    const first = await hive.write([{ id: 1, at: new Date(0), tags: ['a'] }], { table, mode: 'error-if-exists' });
    expect(first).toMatchObject({ rows: 1, createdTable: true, skipped: false });
    expect(await columnsOf(table)).toEqual(['id bigint', 'at timestamp', 'tags array<string>']);
    await expect(hive.write([{ id: 2 }], { table, mode: 'error-if-exists' })).rejects.toMatchObject({
      code: 'TABLE_EXISTS',
    });
    expect(await hive.write([{ id: 3 }], { table, mode: 'ignore' })).toMatchObject({ rows: 0, skipped: true });
    expect(await hive.write([{ ID: 4, other: 1 }], { table })).toMatchObject({
      ignoredFields: ['other'],
      unfilledColumns: ['at', 'tags'],
    });
    expect(await lines(table)).toEqual(['1|1970-01-01 00:00:00.0|["a"]', '4|null|null']);

    await hive.write([{ id: 5 }], { table, mode: 'overwrite' });
    expect(await lines(table)).toEqual(['5|null|null']);
    await hive.write([], { table, mode: 'overwrite' });
    expect(await lines(table)).toEqual([]);
  });

  it('overwrites only the partitions that are named or written', async () => {
    const table = 'parts';
    const row = (id, region, day) => ({ id, region, day });
    await hive.write([row(1, 'eu', 1), row(2, 'eu', 2), row(3, 'us', 1), row(4, 'us', 2)], {
      table,
      partition: 'region, day',
    });
    expect(await columnsOf(table)).toEqual(['id bigint', 'region string', 'day bigint']);
    await hive.write([row(5, 'us', 2)], { table, mode: 'overwrite' });
    await hive.write([{ id: 6, day: 1 }], { table, mode: 'overwrite', partition: "region='eu', day" });
    await hive.write([{ id: 7 }], { table, partition: "region='it\\'s/', day=07" });
    await hive.write([], { table, mode: 'overwrite', partition: "region='us', day=1" });
    expect(await lines(table)).toEqual(['2|eu|2', '5|us|2', '6|eu|1', "7|it's/|7"]);
  });

  it('takes async iterables of rows and of Arrow batches', async () => {
    async function* slowly(items) {
      yield* items;
    }
    await hive.write(slowly([{ n: 1 }, { n: 2 }]), { table: 'streams' });
    await hive.write(slowly(tableFromArrays({ n: Int32Array.of(3) }).batches), { table: 'streams' });
    await hive.write((await hive.sql('SELECT n + 10 AS n FROM streams')).arrow(), { table: 'streams', outputFiles: 3 });
    expect(await lines('streams')).toEqual(['1', '11', '12', '13', '2', '3']);
  });

  it('loads files of every format in one transaction', async () => {
    const schema = {
      type: 'record',
      name: 'R',
      fields: [
        { name: 'id', type: 'int' },
        { name: 'name', type: 'string' },
      ],
    };
    const avroFile = new avro.streams.BlockEncoder(schema).end({ id: 7, name: 'avro' });
    const columnData = [
      { name: 'id', data: [6], type: 'INT32' },
      { name: 'name', data: ['parquet'], type: 'STRING' },
    ];
    const paths = [
      file('a.jsonl.gz', gzipSync('{"id":1,"name":"jsonl"}\n')),
      file('b.json', '[\n {"id": 2, "name": "array"}\n]'),
      file('c.csv', Buffer.from('\ufeffExport\r\n\r\nID;Name\r\n3;"c;sv"\r\n', 'utf16le')),
      file('d.tsv', 'name\tid\ntsv\t4\n'),
      file('e.arrow', tableToIPC(tableFromArrays({ id: Int32Array.of(5), name: ['arrow'] }), 'file')),
      file('f.parquet', new Uint8Array(parquetWriteBuffer({ columnData }))),
      file('g.avro', Buffer.concat(await collect(avroFile))),
      file('empty.jsonl', ''),
    ];
    const progress = [];
    await hive.load(paths, { table: 'files', onProgress: (step) => progress.push(step) });
    expect(await lines('files')).toEqual(['1|jsonl', '2|array', '3|c;sv', '4|tsv', '5|arrow', '6|parquet', '7|avro']);
    expect(await columnsOf('files')).toEqual(['id bigint', 'name string']);
    expect(readdirSync(await locationOf('files'))).toHaveLength(1);
    expect(progress.at(-1)).toMatchObject({ step: 'committing', rows: 7, bytes: progress[0].totalBytes });
  });
});

describe('a write that fails', async () => {
  const table = 'kept';
  await query(`CREATE TABLE kept (id int, amount decimal(5,2)) PARTITIONED BY (p string) ${ACID}`);
  await hive.write([{ id: 1, p: 'a' }], { table });
  const bad = file('bad.csv', 'id,amount,p\n2,1.5,a\n\n3,lots,new\n');

  it.each([
    ['BAD_ROW', /bad\.csv line 4: .*amount.*lots/, () => hive.load(bad, { table, mode: 'overwrite' })],
    [
      'BAD_ROW',
      /row 2: .*id/,
      () =>
        hive.write(
          [
            { id: 2, p: 'new' },
            { id: 'x', p: 'a' },
          ],
          { table },
        ),
    ],
    [
      'BAD_ROW',
      /All 1 rows/,
      () => hive.write([{ id: 'x' }], { table, mode: 'overwrite', partition: "p='a'", onBadRow() {} }),
    ],
    [
      'SCHEMA_MISMATCH',
      /No field of the data \(x\)/,
      () => hive.write([{ x: 1, p: 'a' }], { table, mode: 'overwrite' }),
    ],
    ['SCHEMA_MISMATCH', /partition column p/, () => hive.write([{ id: 2 }], { table })],
    [
      'SCHEMA_MISMATCH',
      /no column for x/,
      () => hive.write([{ id: 2, p: 'a', x: 1 }], { table, unknownFields: 'fail' }),
    ],
    [
      'INPUT_EMPTY',
      /failed export/,
      () => hive.load(file('none.csv', ''), { table, mode: 'overwrite', partition: "p='a'" }),
    ],
    ['CONFIG_INVALID', /Did you mean partition/, () => hive.write([], { table, partitions: "p='a'" })],
    ['CONFIG_INVALID', /no files/, () => hive.load([], { table, mode: 'overwrite', partition: "p='a'" })],
    ['CONFIG_INVALID', /use load/, () => hive.write('a.csv', { table })],
  ])('with %s %s leaves the table as it was', async (code, message, write) => {
    await expect(write()).rejects.toMatchObject({ code, message: expect.stringMatching(message) });
    expect(await lines(table)).toEqual(['1|null|a']);
    expect(await query('SHOW PARTITIONS kept')).toEqual([['p=a']]);
  });

  it('stops on its signal, although the source has stalled', async () => {
    const controller = new AbortController();
    async function* stalling() {
      yield { id: 2, p: 'a' };
      controller.abort();
      await new Promise(() => {});
    }
    await expect(hive.write(stalling(), { table, signal: controller.signal })).rejects.toMatchObject({
      code: 'CANCELLED',
    });
    expect(await lines(table)).toEqual(['1|null|a']);
  });

  it('drops the table that it created', async () => {
    function* failing() {
      for (let id = 0; id < 6; id++) yield { id, text: 'x'.repeat(2 ** 20) };
      yield { id: 6, late: true };
    }
    await expect(hive.write(failing(), { table: 'never' })).rejects.toThrow('no column for late');
    expect(await tables()).not.toContain('never');
  });

  it('keeps the table that it created if someone else is writing it', async () => {
    const metastore = connectMetastore(parseConfig(settings), silentLogger);
    const rival = await metastore.openTransaction('another load');
    const onBadRow = async () => {
      await metastore.allocateWriteId(rival, { database, table: 'shared' });
      throw new Error('Give up');
    };
    const columns = { id: { parse: 'yyyy-MM-dd' } };
    await expect(hive.write([{ id: 'soon' }], { table: 'shared', columns, onBadRow })).rejects.toThrow('Give up');
    await metastore.commit(rival).finally(metastore.close);
    expect(await tables()).toContain('shared');
  });

  it('goes on instead when the bad rows are taken', async () => {
    const taken = [];
    const result = await hive.load(bad, { table, onBadRow: (row) => void taken.push(row) });
    expect(result).toMatchObject({ rows: 1, badRows: 1 });
    expect(taken.map(({ source, line, record }) => [source, line, Buffer.from(record).toString()])).toEqual([
      [bad, 4, '3,lots,new'],
    ]);
    expect(await lines(table)).toEqual(['1|null|a', '2|1.50|a']);
  });
});

describe('the partition loader', () => {
  const dt = { columnName: 'dt', columnType: 'int', defaultValue: 20260101 };
  const loader = (options = {}) => hive.partitionLoader({ table: 'daily', partitionDefinitions: [dt], ...options });

  it('creates the table, clears its own partition only, and fills or replaces the value', async () => {
    await expect(loader({ autoCreateTable: false }).write([{ id: 0 }])).rejects.toMatchObject({
      code: 'TABLE_NOT_FOUND',
    });
    await loader().write([{ id: 1 }]);
    expect(await columnsOf('daily')).toEqual(['id bigint', 'dt int']);
    await hive.executeUpdate("ALTER TABLE daily SET TBLPROPERTIES ('no_auto_compaction'='true')");
    await loader({ overwritePartitionValue: false }).write([{ id: 2, dt: 0 }, { id: 3, dt: null }, { id: 4 }]);
    expect(await lines('daily')).toEqual(['1|20260101', '2|0', '3|20260101', '4|20260101']);

    await loader({ outputFiles: 2 }).load(file('day.csv', 'id|dt\n5|1\n6|2\n7|3\n'), { delimiter: '|' });
    await loader({ clearPartition: false }).write([{ id: 8 }]);
    expect(await lines('daily')).toEqual(['2|0', '5|20260101', '6|20260101', '7|20260101', '8|20260101']);
    const written = readdirSync(await locationOf('daily', 'dt=20260101'), { recursive: true });
    expect(
      written
        .filter((name) => /^base_\d+\/bucket_/.test(name))
        .slice(-2)
        .map((name) => name.split('/')[1]),
    ).toEqual(['bucket_00000', 'bucket_00001']);
  });

  it('never clears a table that has no partitions', async () => {
    for (const id of [1, 2]) await loader({ table: 'whole', partitionDefinitions: [] }).write([{ id }]);
    expect(await lines('whole')).toEqual(['1', '2']);
  });

  it('shows how the schemas differ', async () => {
    await query(`CREATE TABLE strict (id bigint, name varchar(9), gone date) PARTITIONED BY (dt int) ${ACID}`);
    const data = tableFromArrays({ id: Float64Array.of(1), name: ['a'], extra: [true] });
    await expect(loader({ table: 'strict' }).write(data)).rejects.toThrow(
      ':\n  ~ id: bigint in the table, double in the data\n  - gone date: only in the table\n  + extra boolean: only in the data\n',
    );
    const partitionDefinitions = [{ ...dt, columnType: 'string' }];
    await expect(loader({ table: 'strict', partitionDefinitions }).write(data)).rejects.toThrow(
      '(dt int), and not by (dt string)',
    );
  });

  it.each([
    ['needs overwritePartitionValue', { clearPartition: true, overwritePartitionValue: false }],
    ['partitionDefinitions: Expected a list', { partitionDefinitions: dt }],
    ['columnName', { partitionDefinitions: [{ ...dt, columnName: '' }] }],
    ['not a Hive type', { partitionDefinitions: [{ ...dt, columnType: 'Number' }] }],
    ['scalar', { partitionDefinitions: [{ ...dt, columnType: 'array<int>' }] }],
    ['needs a defaultValue', { partitionDefinitions: [{ ...dt, defaultValue: undefined }] }],
    ['today', { partitionDefinitions: [{ ...dt, defaultValue: 'today' }] }],
    ['twice', { partitionDefinitions: [dt, { ...dt, columnName: 'DT' }] }],
    ['outputFiles', { outputFiles: 0 }],
  ])('refuses before it writes: %s', async (reason, options) => {
    await expect(loader({ table: 'unborn', ...options }).write([{ id: 1 }])).rejects.toMatchObject({
      code: 'CONFIG_INVALID',
      message: expect.stringContaining(reason),
    });
    expect(await tables()).not.toContain('unborn');
  });
});
