import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { Daemon } from '../../../support/daemon.ts';
import { hive4 } from '../../../support/hive.ts';
import { drain, settingsFor } from '../../../support/pipeline.ts';
import { VALUE_CASES } from '../../../unit/formats/records/value-cases.ts';
import { sortedRows, tableAndTopic } from './tables.ts';

afterAll(() => Daemon.killAll());

const ZONED = 'timestamp with local time zone';

describe.each([
  ['every type of ORC', Object.keys(VALUE_CASES).filter((type) => type !== ZONED)],
  [ZONED, [ZONED]],
])('%s, on a machine with an odd time zone and locale', (_name, types) => {
  const cases = types.flatMap((type, column) =>
    Object.entries(VALUE_CASES[type]).map(([json, outcome]) => ({ type, column, json, outcome })),
  );
  const outcomes = new Map<number, unknown>();

  beforeAll(async () => {
    const pipeline = await tableAndTopic(
      `id bigint, ${types.map((type, column) => `c${column} ${type}`)}`,
      cases.map(({ column, json }, id) => `{"id":${id},"c${column}":${json}}`),
    );
    const [database, name] = pipeline.table.split('.');
    vi.stubEnv('TZ', 'Pacific/Chatham').stubEnv('LC_ALL', 'ar_EG.UTF-8');
    const daemon = new Daemon(settingsFor({ ...pipeline, name }), ['--drain']);
    vi.unstubAllEnvs();
    expect(await daemon.exited, JSON.stringify(daemon.log)).toBe(0);

    await hive4.query('SET hive.local.time.zone=UTC');
    const rows = await hive4.query(`SELECT * FROM ${pipeline.table}`);
    const rejects = await hive4.query(
      `SELECT kafka_offset, code, message FROM ${database}.hivestream_rejects WHERE pipeline = '${name}'`,
    );
    expect(rows.length + rejects.length).toBe(cases.length);
    for (const [id, ...values] of rows) outcomes.set(Number(id), values[cases[Number(id)].column]);
    for (const [offset, code, message] of rejects) outcomes.set(Number(offset), { rejected: `${code} ${message}` });
  });

  test.each(cases.map((each, id) => [each.type, each.json, each.outcome, id] as const))(
    '%s %s',
    (_type, _json, outcome, id) => {
      expect(outcomes.get(id)).toEqual(
        outcome instanceof RegExp ? { rejected: expect.stringMatching(outcome) } : outcome,
      );
    },
  );
});

test('mapping fills columns and partitions, and a late record goes to its own', async () => {
  const first = { ts: '2026-03-08T06:59:59Z', __ds: 'a', Date: '03/04/2024', 'User Name': 'Ann', surplus: 1 };
  const pipeline = await tableAndTopic(
    'position bigint, ts timestamp, `__ds` string, `date` date, `user name` string, released date, source string, ' +
      'k string, trace string, sent timestamp, tries int, never string',
    [
      {
        value: JSON.stringify({ ...first, info: { 'Release Date': 'Jun 12 1998' }, tries: 2 }),
        key: 'k0',
        headers: { trace: 'abc' },
        timestamp: '1772953200123',
      },
      { value: '\ufeff{"ts":1772953200}\r\n', timestamp: '1772953200000' },
      { value: '{"ts":"2026-01-01T01:00:00Z","tries":null}', timestamp: '1772953200000' },
    ],
    'dt date, hr int',
  );
  const { logs } = await drain({
    ...pipeline,
    timezone: 'America/New_York',
    columns: {
      position: { from: '$offset' },
      date: { parse: 'dd/MM/yyyy' },
      released: { from: 'info.Release Date', parse: 'MMM dd yyyy' },
      source: { value: 'web' },
      k: { from: '$key' },
      trace: { from: '$header.trace' },
      sent: { from: '$timestamp', timezone: 'UTC' },
      tries: { default: 1 },
      dt: { from: 'ts', format: 'yyyy-MM-dd' },
      hr: { from: 'ts', format: 'HH' },
    },
  });

  // biome-ignore format: one row a line
  expect(await sortedRows(`SELECT * FROM ${pipeline.table}`)).toEqual([
    ['0', '2026-03-08 01:59:59.0', 'a', '2024-04-03', 'Ann', '1998-06-12', 'web', 'k0', 'abc', '2026-03-08 07:00:00.123', '2', null, '2026-03-08', '1'],
    ['1', '2026-03-08 03:00:00.0', null, null, null, null, 'web', null, null, '2026-03-08 07:00:00.0', '1', null, '2026-03-08', '3'],
    ['2', '2025-12-31 20:00:00.0', null, null, null, null, 'web', null, null, '2026-03-08 07:00:00.0', '1', null, '2025-12-31', '20'],
  ]);
  const warnings = logs.filter(({ level }) => level === 40).map(({ field, column }) => field ?? column);
  expect(warnings.sort()).toEqual(['never', 'surplus']);
});

test("NOT NULL holds, and each DEFAULT gives what Hive's own INSERT gives", async () => {
  const defaults = [
    String.raw`string DEFAULT 'it\'s\t\u00e9, "ok"'`,
    "varchar(9) DEFAULT CAST('n/a' AS varchar(9))",
    'tinyint DEFAULT 7Y',
    "int DEFAULT CAST('-7' AS int)",
    'bigint DEFAULT 9007199254740993L',
    'double DEFAULT 1.5D',
    'decimal(5,2) DEFAULT CAST(1.005 AS decimal(5,2))',
    'boolean DEFAULT TRUE',
    "date DEFAULT DATE '2024-03-04'",
    "timestamp DEFAULT TIMESTAMP '2024-03-04 05:06:07.8'",
  ];
  // Hive would name each constraint by the millisecond and a hash, which is the same for `at` and `c6`.
  const columns = defaults.map((sql, i) => `c${i} ${sql.replace('DEFAULT', `CONSTRAINT d${i} DEFAULT`)}`);
  const pipeline = await tableAndTopic(`id int NOT NULL, at timestamp DEFAULT CURRENT_TIMESTAMP(), ${columns}`, [
    '{"id":1}',
    '{"id":null}',
    '{}',
    '{"id":2,"c0":null,"c3":1}',
  ]);
  const started = Date.now();
  const { rejects } = await drain(pipeline);
  await hive4.query(`INSERT INTO ${pipeline.table} (id) VALUES (0)`);

  const [hives, ours, given, ...others] = await sortedRows(`SELECT * FROM ${pipeline.table}`);
  expect(ours.slice(2)).toEqual(hives.slice(2));
  expect(Date.parse(`${ours[1]}Z`)).toBeGreaterThanOrEqual(started);
  expect([given[2], given[5], others]).toEqual([null, '1', []]);
  expect(rejects.map(({ offset, code }) => `${offset} ${code}`)).toEqual(['1 NULL_NOT_ALLOWED', '2 NULL_NOT_ALLOWED']);
});
