import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { CsvSplitter } from '../../../../src/formats/files/csv/splitter.ts';
import { openFile, readBody } from '../../../../src/formats/files/input.ts';
import { jsonSplitter } from '../../../../src/formats/files/json-splitter.ts';
import { Reading } from '../../../../src/formats/files/options.ts';
import { LineSplitter, RecordList } from '../../../../src/formats/files/splitter.ts';
import { inputFields } from '../../../../src/inference/input-fields.ts';
import { loadedFile, recordsOf, saved } from './harness.ts';

const ROWS = [
  ['1', 'a]},"'],
  ['2', 'é'],
];
const [ONE, TWO] = ROWS.map(([n, s]) => JSON.stringify({ n: Number(n), s }));

describe('JSON', () => {
  test.each([
    ['lines', `${ONE}\n${TWO}\n`, [1, 2]],
    ['mixed line ends and blank lines', `\r\n${ONE}\r \t\r\n${TWO}`, [2, 4]],
    ['an array', `[${ONE},${TWO}]`, [1, 1]],
    ['an indented array', JSON.stringify(JSON.parse(`[${ONE},${TWO}]`), null, 2), [2, 6]],
    ['indented objects', [ONE, TWO].map((json) => JSON.stringify(JSON.parse(json), null, 2)).join('\n'), [1, 5]],
    ['objects with nothing between', ONE + TWO, [1, 1]],
    ['UTF-16', Buffer.from(`\ufeff${ONE}\r\n${TWO}`, 'utf16le'), [1, 2]],
  ])('%s, under any name', async (_, content, lines) => {
    expect(await loadedFile('data', content)).toEqual({ types: { n: 'bigint', s: 'string' }, rows: ROWS, lines });
  });

  test('a broken line spoils no other, even the first', async () => {
    const { rows } = await loadedFile('data.json', `{"n":\n${TWO}`);
    expect(rows).toEqual([expect.stringMatching(/^MALFORMED_RECORD/), ROWS[1]]);
  });

  test.each([
    [`[${ONE},`, /closing bracket/],
    [`[${ONE},\n{"n":`, /line 2 starts a JSON value that never ends/],
    [gzipSync(`${ONE}\n`.repeat(100)).subarray(0, 40), /cannot be read as gzip/],
  ])('a file that is cut short is refused: case %#', async (content, message) => {
    await expect(loadedFile('data.json', content)).rejects.toMatchObject({
      code: 'INPUT_INVALID',
      message: expect.stringMatching(message),
    });
  });
});

test.each([
  ['lines', () => new LineSplitter(1), 'a \n\r'],
  ['CSV', () => new CsvSplitter({ delimiter: ',', quote: '"', escape: '\\', trim: true }, 1), 'a ,"\\\n\r'],
  ['JSON values', () => jsonSplitter(Buffer.from('['), 1, new Reading('data', {})), '1 ,"\\{}[]\n\r'],
])('%s are the same wherever a read ends', (_, makeSplitter, alphabet) => {
  function split(parts) {
    const splitter = makeSplitter();
    const found = [];
    let rest = '';
    try {
      for (const [index, part] of parts.entries()) {
        const [bytes, list] = [Buffer.from(rest + part), new RecordList()];
        rest = bytes.toString('latin1', splitter.split(bytes, index === parts.length - 1, list));
        const records = list.take(bytes);
        found.push(...recordsOf(records).map((record, i) => `${records.lines[i]}:${record}`));
      }
    } catch (error) {
      expect(error.code).toBe('INPUT_INVALID');
      return error.message;
    }
    return found;
  }
  const parts = fc.array(fc.string({ unit: fc.constantFrom(...alphabet), maxLength: 8 }), {
    minLength: 2,
    maxLength: 4,
  });
  fc.assert(
    fc.property(parts, (some) => {
      expect(split(some)).toEqual(split([some.join('')]));
    }),
    { seed: 1, numRuns: 2000 },
  );
});

describe('a file', () => {
  const line = JSON.stringify({ s: '🐝'.repeat(250) });

  test.each([
    ['plain', (text) => text],
    ['in gzip and UTF-16', (text) => gzipSync(Buffer.from(`\ufeff${text}`, 'utf16le').swap16(), { level: 1 })],
  ])('%s comes in bounded pieces that can be handed to another thread', async (_, encode) => {
    const input = await openFile(saved('large.jsonl', encode(`${line}\n`.repeat(3000))));
    const [lines, texts, sizes] = [[], new Set(), []];
    let bytesRead = 0;
    for await (const piece of input.pieces()) {
      const moved = structuredClone(piece, { transfer: [piece.bytes.buffer, piece.bounds.buffer] });
      for (const record of recordsOf(moved)) texts.add(record.toString());
      lines.push(...moved.lines);
      sizes.push(moved.bytes.buffer.byteLength);
      bytesRead = moved.bytesRead;
    }
    expect(texts).toEqual(new Set([line]));
    expect(lines).toEqual(Array.from({ length: 3000 }, (_, index) => index + 1));
    expect(Math.max(...sizes)).toBeLessThan(1.1 * 2 ** 20);
    expect(bytesRead).toBe(input.size);
  });

  test('with a quote that is never closed is refused before it fills memory', async () => {
    await expect(
      loadedFile('open.csv', `a,b\nx,y\nx,"${'y\n'.repeat(1000)}`, { maxRecordBytes: 1000 }),
    ).rejects.toMatchObject({
      code: 'INPUT_RECORD_TOO_LARGE',
      message: expect.stringMatching(/line 3 .*quote/),
    });
  });

  test('that is missing, empty, binary or given a bad option says so', async () => {
    await expect(openFile('no/such.csv')).rejects.toMatchObject({ code: 'INPUT_UNREADABLE' });
    await expect(openFile('.')).rejects.toMatchObject({ code: 'INPUT_UNREADABLE' });
    await expect(loadedFile('data', Buffer.of(1, 0, 0, 0, 7, 0, 0, 9))).rejects.toMatchObject({
      code: 'INPUT_UNSUPPORTED',
    });
    await expect(loadedFile('data.csv', 'a', { skipLines: -1 })).rejects.toThrow(/^--skip-lines/);
    const empty = await openFile(saved('empty.csv', ''));
    await expect(inputFields(empty)).rejects.toMatchObject({ code: 'INPUT_EMPTY' });
    await empty.close();
  });
});

describe('a body', () => {
  const maxBytes = 10_000;

  test('of JSON lines is not copied, and keeps a record that is not UTF-8 for the decoder to reject', async () => {
    const body = Buffer.concat([Buffer.from(`${ONE}\n`), Buffer.of(0xff)]);
    const piece = await readBody(body, { format: 'jsonl', maxBytes });
    expect(piece.bytes.buffer).toBe(body.buffer);
    expect(recordsOf(piece)).toEqual([Buffer.from(ONE), Buffer.of(0xff)]);
  });

  test('of CSV brings its format, and one of lines leaves it to the pipeline', async () => {
    const body = gzipSync('n;s\n1;a\n');
    expect((await readBody(body, { format: 'csv', maxBytes })).format).toMatchObject({
      delimiter: ';',
      fields: ['n', 's'],
    });
    const lines = await readBody(body, { format: 'lines', maxBytes });
    expect([lines.format, ...recordsOf(lines).map(String)]).toEqual([undefined, 'n;s', '1;a']);
  });

  test('of CSV has no row passed over but those without a value', async () => {
    const read = (text) => readBody(Buffer.from(text), { format: 'csv', maxBytes });
    expect(recordsOf(await read('a,b\n,\n\na,b\nx,y')).map(String)).toEqual(['a,b', 'x,y']);
    for (const title of ['Title', 'Title,,']) {
      await expect(read(`${title}\na,b,c\nx,y,z`)).rejects.toMatchObject({ code: 'INPUT_AMBIGUOUS' });
    }
  });

  test('of CSV keeps the bytes that stored idempotency keys have the digest of', async () => {
    const piece = await readBody(Buffer.from('a,b\n\n,\n1,x\n'), { format: 'csv', maxBytes });
    expect([String(Buffer.from(piece.bytes)), ...piece.lines]).toEqual([',\n1,x\n', 4]);
  });

  test('of any text gives records or a coded error', async () => {
    const text = fc.string({ unit: fc.constantFrom(...'ab1.,,;\t" \n\n\r{}[]\0\ufeff'), maxLength: 24 });
    const property = fc.asyncProperty(text, fc.constantFrom('csv', 'json', undefined), async (some, format) => {
      const outcome = await readBody(Buffer.from(some), { format, maxBytes }).then(
        () => 'INPUT_READ',
        (error) => error.code,
      );
      expect(outcome).toMatch(/^INPUT_/);
    });
    await fc.assert(property, { seed: 2, numRuns: 500 });
  });

  test('that unpacks past the limit is refused', async () => {
    await expect(readBody(gzipSync(' '.repeat(maxBytes + 1)), { format: 'jsonl', maxBytes })).rejects.toMatchObject({
      code: 'INPUT_TOO_LARGE',
    });
  });
});
