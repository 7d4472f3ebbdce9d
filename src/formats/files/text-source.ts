import { type ByteStream, PIECE_BYTES } from '../byte-stream.ts';
import { refusingFoldedRows } from './csv/folded-rows.ts';
import { csvLayout } from './csv/layout.ts';
import { CsvSplitter } from './csv/splitter.ts';
import { jsonSplitter } from './json-splitter.ts';
import type { InputFormat, Reading } from './options.ts';
import { JSON_FORMAT, type Source } from './source.ts';
import { LineSplitter, type Records, type Splitter, splitText } from './splitter.ts';
import { asUtf8, requireUtf8, skipLines } from './text.ts';

/** Reads JSON, CSV or plain lines. With no format, the first character tells JSON from CSV. */
export async function readText(bytes: ByteStream, format: InputFormat | undefined, reading: Reading): Promise<Source> {
  const text = await asUtf8(bytes, reading);
  const skipped = reading.options.skipLines ?? 0;
  await skipLines(text, skipped);
  const head = await text.peek(PIECE_BYTES);
  if (format === undefined && head.subarray(0, 4096).includes(0)) {
    const fix = `If it is text, name its encoding with ${reading.spell('encoding')}.`;
    throw reading.error('INPUT_UNSUPPORTED', undefined, 'is not JSON, CSV, Arrow, Parquet or Avro', fix);
  }

  async function* records(splitter: Splitter): AsyncGenerator<Records> {
    for await (const some of splitText(text, splitter, reading)) {
      if (!reading.isRequest && format !== 'lines') requireUtf8(some, reading);
      yield some;
    }
  }
  switch (format ?? (/^\s*(?:\{|\[\s*[{\]])/.test(head.toString('latin1', 0, 4096)) ? 'json' : 'csv')) {
    case 'lines':
      return { unit: 'line', records: records(new LineSplitter(skipped + 1)) };
    case 'jsonl':
      return { unit: 'line', format: JSON_FORMAT, records: records(new LineSplitter(skipped + 1)) };
    case 'json':
      return { unit: 'line', format: JSON_FORMAT, records: records(jsonSplitter(head, skipped + 1, reading)) };
    default: {
      const isWhole = head.length < PIECE_BYTES;
      const layout = csvLayout(
        { bytes: head, firstLine: skipped + 1, isWhole },
        reading,
        format === 'tsv' ? '\t' : ',',
      );
      await text.take(layout.dataStart);
      const checkSpanningRow = refusingFoldedRows(layout, reading);
      const splitter = new CsvSplitter(layout.format, layout.dataLine, { header: layout.header, checkSpanningRow });
      return { unit: 'line', format: layout.format, records: records(splitter) };
    }
  }
}
