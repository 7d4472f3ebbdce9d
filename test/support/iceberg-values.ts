/**
 * Hard values of each of Iceberg's types. `sent` is JSON text, `java` is what Iceberg's library must read, and `literal`
 * names the value in one of its filters. The third of each column is the least.
 */

const value = (sent: string, java: string, literal?: unknown) => ({ sent, java, literal });
const number = (text: string, java = text) => value(text, java, Number(text));
const float = (sent: string, java: string) => value(sent, java, JSON.rawJSON(java));
const long = (text: string) => value(text, text, JSON.rawJSON(text));
const text = (own: string, java = own, literal = java) => value(JSON.stringify(own), java, literal);
const bytes = (hex: string) =>
  value(JSON.stringify(Buffer.from(hex, 'hex').toString('base64')), hex, hex.toUpperCase());
const decimals = (precision: number, scale: number) => {
  const most = `${'9'.repeat(precision - scale)}.${'9'.repeat(scale)}`;
  const some = ['14.2', '0.', '-0.01', '1.28', '-1.29'].map((each) => each.padEnd(each.indexOf('.') + 1 + scale, '0'));
  const values = [some[0], most, `-${most}`, ...some.slice(1)].map((each) => value(each, each, each));
  return { type: `decimal(${precision}, ${scale})`, values };
};
const NOT_FINITE = [value('"NaN"', 'NaN', 'NaN'), value('"Infinity"', 'Infinity'), value('"-Infinity"', '-Infinity')];
const CLOCKS = [
  ['2017-11-16T22:31:08'],
  ['9999-12-31T23:59:59.999999'],
  ['0001-01-01T00:00:01'],
  ['1969-12-31T23:59:59.999999'],
  ['2026-01-01T00:00:00.123456789', '2026-01-01T00:00:00.123456'],
  ['1582-10-10T12:00:01.500'],
  ['1969-12-31T23:00:00', '1969-12-31T23:00'],
];

export const ICEBERG_VALUES = {
  c_boolean: { type: 'boolean', values: [true, false].map((each) => value(`${each}`, `${each}`, each)) },
  c_int: { type: 'int', values: ['34', '2147483647', '-2147483648', '0', '-1'].map((each) => number(each)) },
  c_long: { type: 'long', values: ['34', '9223372036854775807', '-9223372036854775808', '4294967295', '-1'].map(long) },
  c_float: { type: 'float', values: [float('1.5', '1.5'), float('0.0', '0.0'), float('-0.0', '-0.0'), ...NOT_FINITE] },
  c_double: {
    type: 'double',
    values: [float('0.1', '0.1'), float('1e300', '1.0E300'), float('-0.0', '-0.0'), ...NOT_FINITE],
  },
  c_small: decimals(9, 2),
  c_medium: decimals(18, 4),
  c_wide: decimals(38, 10),
  c_date: {
    type: 'date',
    values: ['2017-11-16', '9999-12-31', '0001-01-01', '1969-12-31', '1582-10-10'].map((each) => text(each)),
  },
  c_time: {
    type: 'time',
    values: [
      text('22:31:08'),
      text('23:59:59.999999999', '23:59:59.999999'),
      text('00:00'),
      text('13:05:09.25', '13:05:09.250'),
    ],
  },
  c_timestamp: { type: 'timestamp', values: CLOCKS.map(([sent, java]) => text(sent, java)) },
  c_timestamptz: {
    type: 'timestamptz',
    values: [
      ...CLOCKS.map(([sent, java = sent]) => text(`${sent}Z`, `${java}Z`, `${java}+00:00`)),
      text('2026-01-01T01:30:01+02:00', '2025-12-31T23:30:01Z', '2025-12-31T23:30:01+00:00'),
    ],
  },
  c_string: {
    type: 'string',
    values: [
      'iceberg',
      '\u{10ffff}'.repeat(20),
      '',
      '😀'.repeat(17),
      '\uffff',
      `${'é'.repeat(15)}\ud7ffz`,
      'x'.repeat(300),
    ].map((each) => text(each)),
  },
  c_uuid: {
    type: 'uuid',
    values: [
      text('f79c3e09-677c-4bbd-a479-3f349cb785e7'),
      text('7FFFFFFF-FFFF-FFFF-FFFF-FFFFFFFFFFFF', '7fffffff-ffff-ffff-ffff-ffffffffffff'),
      text('00000000-0000-0000-0000-000000000000'),
      text('80000000-0000-0000-8000-000000000000'),
    ],
  },
  c_fixed: { type: 'fixed[4]', values: ['00010203', 'ffffffff', '00000000', '80000001'].map(bytes) },
  c_binary: { type: 'binary', values: ['00010203', 'ff'.repeat(20), '00', '80', `${'7f'.repeat(15)}ff01`].map(bytes) },
};

export const ICEBERG_COLUMNS = {
  id: 'int!',
  ...Object.fromEntries(Object.entries(ICEBERG_VALUES).map(([name, { type }]) => [name, type])),
};

/** Row `id` has each column's value of that number. The last row has none. */
export function icebergRecords(): string[] {
  const columns = Object.entries(ICEBERG_VALUES);
  const count = Math.max(...columns.map(([, { values }]) => values.length)) + 1;
  return Array.from({ length: count }, (_, id) => {
    const fields = columns.flatMap(([name, { values }]) => (values[id] ? `"${name}":${values[id].sent}` : []));
    return `{${[`"id":${id}`, ...fields]}}`;
  });
}

export const NESTED_COLUMNS = {
  id: 'int!',
  point: { x: 'int!', label: 'string', code: 'fixed[2]' },
  numbers: ['long!'],
  counts: ['string', 'int!'],
  visits: [{ at: 'timestamptz', by: 'uuid', opens: 'time', prices: [['decimal(9, 2)']] }],
  days: ['date', { note: 'string' }],
};

const UUID = 'f79c3e09-677c-4bbd-a479-3f349cb785e7';
const NOTHING = { point: null, numbers: null, counts: null, visits: null, days: null };

export const NESTED_ROWS = [
  {
    sent: {
      id: 0,
      point: { x: 1, label: 'a', code: 'AAE=' },
      numbers: [1, -2],
      counts: { a: 1 },
      visits: [{ at: '2026-01-01T00:00:01Z', by: UUID, opens: '09:30:01', prices: [[1.5, null], [], null] }, null, {}],
      days: { '2026-01-01': { note: 'new' } },
    },
    java: {
      id: '0',
      point: { x: '1', label: 'a', code: '0001' },
      numbers: ['1', '-2'],
      counts: [['a', '1']],
      visits: [
        { at: '2026-01-01T00:00:01Z', by: UUID, opens: '09:30:01', prices: [['1.50', null], [], null] },
        null,
        { at: null, by: null, opens: null, prices: null },
      ],
      days: [['2026-01-01', { note: 'new' }]],
    },
  },
  { sent: { id: 1 }, java: { id: '1', ...NOTHING } },
  {
    sent: { id: 2, point: { x: 2 }, numbers: [], counts: {}, visits: [], days: { '1969-12-31': null } },
    java: {
      id: '2',
      point: { x: '2', label: null, code: null },
      numbers: [],
      counts: [],
      visits: [],
      days: [['1969-12-31', null]],
    },
  },
];
