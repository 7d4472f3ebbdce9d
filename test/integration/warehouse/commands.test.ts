import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { tableFromIPC } from 'apache-arrow';
import { describe, expect, it } from 'vitest';
import { commandIn } from '../../support/command.ts';
import { waitFor } from '../../support/servers.ts';
import { ACID, openFixture } from './fixture.ts';

const { settings, database, folder, file, query, lines, tables } = await openFixture();
file('hivestream.yaml', JSON.stringify(settings));
const { start, run } = commandIn(folder);

describe('hivestream load', () => {
  it('names the line, the column and the flag, and then loads with it', async () => {
    await query(`CREATE TABLE sales (name string, unit_price decimal(8,2), day date) ${ACID}`);
    const text =
      'Verkäufe 2026\r\n\r\nName;Unit Price;Day\r\nMüller;1.234,50;03/04/2026\r\n\r\nKöhler;teuer;04/04/2026\r\n';
    file('sales.csv', Buffer.from(text, 'latin1'));
    const load = (...flags: string[]) => run(['load', '--table', 'sales', ...flags, 'sales.csv']);
    expect(await load()).toMatchObject({ status: 1, stderr: expect.stringContaining('--encoding') });
    const flags = ['--encoding', 'windows-1252', '--decimal', ','];
    expect((await load(...flags)).stderr).toMatch(/sales\.csv line 4: .*day.*--parse COLUMN=PATTERN.*--bad-rows FILE/);
    expect(await lines('sales')).toEqual([]);

    expect(await load(...flags, '--parse', 'day=dd/MM/yyyy', '--bad-rows', 'bad.jsonl')).toMatchObject({
      status: 0,
      stdout: 'Loaded 1 row into sales. Kept 1 bad row in bad.jsonl.\n',
      stderr: '',
    });
    expect(await lines('sales')).toEqual(['Müller|1234.50|2026-04-03']);
    const kept = JSON.parse(readFileSync(join(folder, 'bad.jsonl'), 'utf8'));
    expect(kept).toMatchObject({ source: 'sales.csv', line: 6, record: 'Köhler;teuer;04/04/2026' });
  });

  it('needs no HiveServer2 for a transactional table that exists', async () => {
    await query(`CREATE TABLE direct (id int) ${ACID}`);
    const config = file('metastore.yaml', JSON.stringify({ hive: { metastore: settings.hive.metastore }, workers: 1 }));
    expect(await run(['load', '-c', config, '--table', `${database}.direct`, '-'], '{"id":1}\n')).toMatchObject({
      status: 0,
    });
    expect(await lines('direct')).toEqual(['1']);
  });

  it('drops its new table when it is interrupted', async () => {
    const { child, result } = start('load', '--table', 'interrupted', '-');
    child.stdin.on('error', () => {}).write(`{"text":"${'x'.repeat(1000)}"}\n`.repeat(7000));
    await waitFor('the new table', async () => (await tables()).includes('interrupted'));
    child.kill('SIGINT');
    expect(await result).toMatchObject({ status: 1, stderr: expect.stringContaining('CANCELLED') });
    expect(await tables()).not.toContain('interrupted');
  });

  it('exits with 2 for wrong usage', async () => {
    expect(await run(['load', '--table', 't', '--output-files', 'many', '-'])).toMatchObject({
      status: 2,
      stderr: expect.stringContaining('--output-files'),
    });
  });
});

describe('hivestream sql', () => {
  const select = `SELECT 9007199254740993L id, CAST(0.1 AS DECIMAL(20,19)) part, 'a,"b"\\n' text, '' blank,
    CAST(NULL AS INT) missing, unhex('00ff') bytes, TIMESTAMP '2026-01-01 00:00:00.000000001' at_, map(1, array(2)) m`;

  it.each([
    [
      'jsonl',
      '{"id":9007199254740993,"part":0.1000000000000000000,"text":"a,\\"b\\"\\n","blank":"","missing":null,"bytes":"AP8=","at_":"2026-01-01 00:00:00.000000001","m":{"1":[2]}}\n',
    ],
    [
      'csv',
      'id,part,text,blank,missing,bytes,at_,m\n9007199254740993,0.1000000000000000000,"a,""b""\n","",,AP8=,2026-01-01 00:00:00.000000001,"{""1"":[2]}"\n',
    ],
    ['arrow', undefined],
  ])('prints %s, which load reads back unchanged', async (format, expected) => {
    const { bytes, stdout } = await run(['sql', '--format', format, '-'], `${select};\n`);
    if (expected) expect(stdout).toBe(expected);
    else expect(tableFromIPC(bytes).getChild('id').get(0)).toBe(9007199254740993n);
    const columns =
      'id bigint, part decimal(20,19), text string, blank string, missing int, bytes binary, at_ timestamp, m map<int,array<int>>';
    await query(`CREATE TABLE from_${format} (${columns}) ${ACID}`);
    expect(await run(['load', '--table', `from_${format}`, '-'], bytes)).toMatchObject({ status: 0 });
    expect(await query(`SELECT * FROM from_${format}`)).toEqual(await query(select));
  });

  it('keeps text that looks like a formula as text, on request', async () => {
    const sql = "SELECT '=1+1' AS `@a`, ' -2' b, -3 c, 'x;=1' d";
    expect((await run(['sql', '--format', 'csv', '--escape-formulas', sql])).stdout).toBe(
      `"'@a",b,c,d\n"'=1+1","' -2",-3,"x;=1"\n`,
    );
  });

  it('prints a table, with control characters spelled out', async () => {
    const { stdout } = await run(['sql', "SELECT 7 AS count_, 'a\\u001b' AS text, NULL AS nothing"]);
    expect(stdout).toBe('count_  text   nothing\n------  -----  -------\n     7  a\\x1b  NULL\n');
  });

  it('exits with 1 when Hive or --read-only refuses', async () => {
    expect(await run(['sql', 'SELECT * FROM absent'])).toMatchObject({
      status: 1,
      stderr: expect.stringContaining('absent'),
    });
    expect((await run(['sql', '--read-only', 'DROP TABLE absent'])).stderr).toContain('SQL_NOT_READ_ONLY');
  });
});
