import { createHash, randomBytes } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { HivestreamError } from '../../../../../src/errors.ts';
import { hasEngine } from '../../../../../src/formats/compression/zlib-engine.ts';
import { openOrcFile } from '../../../../../src/formats/orc/reading/file.ts';
import { expectSame, numberedRows, openBytes, orcBytes, orcRows } from '../../../../support/orc.ts';
import { Dice, fieldsOf, randomRows, randomType, SCALAR_FIELDS } from '../../../../support/rows.ts';

const CODECS = ['NONE', 'ZLIB', 'SNAPPY', 'LZ4', ...(hasEngine('zstd') ? ['ZSTD'] : [])];
const SMALL_GROUPS = { 'orc.row.index.stride': '1000' };
const counting = (count: number, first = 0) => Array.from({ length: count }, (_, at) => [String(first + at)]);

describe('what our writer wrote', () => {
  it.each(CODECS)('comes back with %s, whole and with row groups skipped', async (codec) => {
    const dice = new Dice(1, codec);
    const fields = [
      ...SCALAR_FIELDS,
      ...fieldsOf({ x: randomType(dice, 3), y: randomType(dice, 3), z: 'struct<a:int>' }),
    ];
    const stripes = [randomRows(dice, fields, 1100), randomRows(dice, fields, 3)];
    const bytes = await orcBytes(fields, stripes, { 'orc.compress': codec, ...SMALL_GROUPS });
    expect((await openBytes(bytes)).fields).toEqual(fields);
    expectSame(await orcRows(bytes), stripes.flat());

    const kept = await numberedRows(bytes, { keep: ({ rows }) => rows !== 1000 });
    expectSame([...kept], [...stripes.flat().entries()].slice(1000));
  });

  it('comes back for random nested types', async () => {
    for (let seed = 0; seed < 40; seed++) {
      const dice = new Dice(seed);
      const fields = fieldsOf({ a: randomType(dice, 4), b: randomType(dice, 2) });
      const rows = randomRows(dice, fields, dice.between(1, 60));
      expectSame(await orcRows(await orcBytes(fields, [rows])), rows);
    }
  });

  it('comes back with an ARRAY longer than a batch', async () => {
    const rows = [[counting(40_000).map(([text], at) => (at % 7 === 0 ? null : [text, text]))], [null], [[]]];
    const bytes = await orcBytes(fieldsOf({ a: 'array<struct<n:bigint,s:string>>' }), [rows]);
    expectSame(await orcRows(bytes), rows);
  });

  it('shows the events and the metadata of a full ACID file, and reads one member of its row', async () => {
    const bytes = await orcBytes(fieldsOf({ s: 'string', id: 'int' }), [[['a', '5']], [['b', null]]], {}, true);
    expect(String((await openBytes(bytes)).metadata.get('hive.acid.stats'))).toBe('2,0,0');
    const fields = fieldsOf({ rowId: 'bigint', originalTransaction: 'bigint', row: 'struct<id:bigint>' });
    expect(await orcRows(bytes, { fields })).toEqual([
      ['0', '7', ['5']],
      ['1', '7', [null]],
    ]);
  });

  it('has no rows if the file has no stripes, or no bytes', async () => {
    const fields = fieldsOf({ a: 'int' });
    expect(await orcRows(await orcBytes(fields, []))).toEqual([]);
    expect(await orcRows(Buffer.alloc(0), { fields })).toEqual([]);
  });
});

describe('a changed schema', () => {
  const stored = fieldsOf({ a: 'int', b: 'int', s: 'struct<x:int,y:string>' });
  const rows = [['1', '2', ['3', 'four']]];

  it('is matched by name, ignoring case, and what was added is NULL', async () => {
    const fields = fieldsOf({ B: 'int', added: 'array<int>', s: 'struct<z:date,y:string>' });
    expect(await orcRows(await orcBytes(stored, [rows]), { fields })).toEqual([['2', null, [null, 'four']]]);
  });

  it.each([false, true])("is matched by position with the table's schema (ACID: %s)", async (acid) => {
    const schema = fieldsOf({ b: 'int', renamed: 'int', s: 'struct<y:string>', added: 'int' });
    const wanted = schema.slice(1);
    const fields = acid ? [{ name: 'row', type: { kind: 'struct' as const, fields: wanted } }] : wanted;
    const bytes = await orcBytes(stored, [rows], {}, acid);
    const read = async (asHive3: boolean) => (await orcRows(bytes, { fields, schema, asHive3 })).flat(acid ? 2 : 1);
    expect(await read(false)).toEqual(['2', ['four'], null]);
    expect(await read(true)).toEqual([null, ['four'], null]);
  });

  it('is matched by position for Hive 3.1 too, if the file has no real names', async () => {
    const bytes = await orcBytes(fieldsOf({ _col0: 'int', _col1: 'int' }), [[['1', '2']]]);
    const schema = fieldsOf({ a: 'int', b: 'int' });
    expect(await orcRows(bytes, { fields: [schema[1]], schema, asHive3: true })).toEqual([['2']]);
  });

  it.each([
    ['0.1', 0.1],
    ['-432.953125', -432.95312],
    ['134217728', 134_217_728],
    ['-536870912', -536_870_910],
    ['5394444800000000000', 5.3944448e18],
  ])('has the FLOAT %s become what Java 8 prints, for Hive 3.1 only', async (text, printed) => {
    const bytes = await orcBytes(fieldsOf({ a: 'float' }), [[[text]]]);
    const read = async (a, asHive3) => Number((await orcRows(bytes, { fields: fieldsOf({ a }), asHive3 }))[0][0]);
    expect([await read('double', true), await read('double', false)]).toEqual([printed, Math.fround(Number(text))]);
    if (Math.abs(printed) < 1e15) expect(await read('string', true)).toBe(printed);
  });

  it.each([
    ['timestamp', '2020-01-01 00:00:00', 'string'],
    ['float', '1e30', 'double'],
  ])('is refused for Hive 3.1 from %s (%s) to %s', async (from, value, to) => {
    const bytes = await orcBytes(fieldsOf({ a: from }), [[[value]]]);
    const reading = orcRows(bytes, { fields: fieldsOf({ a: to }), asHive3: true });
    await expect(reading).rejects.toMatchObject({ code: 'ORC_UNSUPPORTED' });
  });

  it.each([
    ['bigint', '1', 'int', 'column a is stored as bigint, which hivestream does not convert to int'],
    ['string', '2020-01-01', 'date', 'stored as string'],
    ['boolean', 'true', 'string', 'stored as boolean'],
    ['int', '1', 'array<int>', 'convert to array<int>'],
    ['double', '2.0E23', 'string', 'depends on its version of Java'],
    ['string', '0x1p3', 'double', 'hexadecimal'],
  ])('is refused from %s (%s) to %s', async (from, value, to, message) => {
    const bytes = await orcBytes(fieldsOf({ a: from }), [[[value]]]);
    await expect(orcRows(bytes, { fields: fieldsOf({ a: to }) })).rejects.toMatchObject({
      code: 'ORC_UNSUPPORTED',
      message: expect.stringContaining(message),
    });
  });
});

describe('bounds', () => {
  async function boundsOf(stored: string, values: unknown[], wanted = stored, path = ['a']) {
    const bytes = await orcBytes(fieldsOf({ a: stored }), [values.map((value) => [value as string])]);
    const found: unknown[] = [];
    const keep = (range) => found.push(range.bounds(path)) < 0;
    expect(await orcRows(bytes, { fields: fieldsOf({ a: wanted }), keep })).toEqual([]);
    return found[0];
  }

  it.each([
    ['int', ['3', null, '-4'], 'int', { min: -4, max: 3, hasNull: true }],
    ['int', ['3'], 'bigint', { min: 3n, max: 3n, hasNull: false }],
    ['bigint', ['-9223372036854775808', '1'], 'bigint', { min: -(2n ** 63n), max: 1n, hasNull: false }],
    ['boolean', ['true', 'true'], 'boolean', { min: 1, max: 1, hasNull: false }],
    ['decimal(10,2)', ['-0.5', '12'], 'decimal(12,3)', { min: -500n, max: 12_000n, hasNull: false }],
    ['varchar(3)', ['b', 'é'], 'string', { min: 'b', max: 'é', hasNull: false }],
    ['date', ['1970-01-03'], 'date', { min: 2, max: 2, hasNull: false }],
    [
      'timestamp',
      ['1970-01-01 00:00:05.0005'],
      'timestamp',
      { min: 5000, max: expect.toSatisfy((max) => max > 5000), hasNull: false },
    ],
    ['double', ['1.5', '2.0'], 'double', { min: 1.5, max: 2, hasNull: false }],
    ['double', ['1.5', 'NaN'], 'double', undefined],
    ['decimal(10,2)', ['0.55'], 'decimal(10,1)', undefined],
    ['decimal(10,2)', ['1', '1000'], 'decimal(4,2)', undefined],
    ['string', ['abc'], 'varchar(2)', undefined],
    ['char(4)', ['ab'], 'char(4)', undefined],
    ['int', ['9', '10'], 'string', undefined],
    ['int', [null], 'int', undefined],
  ])('of %s %j read as %s', async (stored, values, wanted, expected) => {
    expect(await boundsOf(stored, values, wanted)).toEqual(expected);
  });

  it('count a null STRUCT as a null member', async () => {
    const type = 'struct<x:int>';
    expect(await boundsOf(type, [['1'], null], type, ['a', 'x'])).toEqual({ min: 1, max: 1, hasNull: true });
  });

  it('skip stripes, and then row groups', async () => {
    const bytes = await orcBytes(fieldsOf({ a: 'int' }), [counting(3000), counting(3000, 3000)], SMALL_GROUPS);
    const asked: number[][] = [];
    const keep = ({ firstRow, rows, bounds }) => {
      asked.push([firstRow, rows]);
      return bounds(['a']).min <= 4500 && bounds(['a']).max >= 4500;
    };
    expectSame(await orcRows(bytes, { keep }), counting(1000, 4000));
    expect(asked.join(' ')).toBe('0,3000 3000,3000 3000,1000 4000,1000 5000,1000');
  });
});

describe('requests', () => {
  it('are one for a small file', async () => {
    const reads: number[] = [];
    await orcRows(await orcBytes(fieldsOf({ a: 'int' }), [counting(10), counting(10)]), { keep: () => true }, reads);
    expect(reads).toHaveLength(1);
  });

  it('leave out the columns that are not wanted, and join neighbours', async () => {
    const fields = fieldsOf({ a: 'int', b: 'int', large: 'string' });
    const rows = counting(1000).map(([n]) => [n, n, randomBytes(1000).toString('hex')]);
    const reads: number[] = [];
    const bytes = await orcBytes(fields, [rows], { 'orc.compress': 'NONE' });
    expect(await orcRows(bytes, { fields: fields.slice(0, 2) }, reads)).toHaveLength(1000);
    expect(reads).toHaveLength(2);
    expect(reads[0] + reads[1]).toBeLessThan(bytes.length / 20);
  });

  it.each(['NONE', 'SNAPPY'])('leave out most of the row groups that are skipped, with %s', async (codec) => {
    const rows = counting(10_000).map(([n]) => [n.padEnd(600, createHash('md5').update(n).digest('base64'))]);
    const bytes = await orcBytes(fieldsOf({ s: 'binary' }), [rows], { 'orc.compress': codec, ...SMALL_GROUPS });
    const reads: number[] = [];
    const keep = (range) => range.rows > 1000 || range.firstRow === 4000;
    expectSame(await orcRows(bytes, { keep }, reads), rows.slice(4000, 5000));
    expect(reads.reduce((sum, count) => sum + count)).toBeLessThan(bytes.length / 2);
  });

  it("pass on the storage's own failure", async () => {
    const failure = new HivestreamError('STORAGE_UNREACHABLE', 'No answer.', { retryable: true });
    await expect(openOrcFile({ size: 100, read: () => Promise.reject(failure) }, 'f')).rejects.toBe(failure);
  });
});
