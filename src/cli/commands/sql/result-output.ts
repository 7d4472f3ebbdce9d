import type { HiveType } from '../../../schema/types.ts';
import type { Page, TypedResult } from '../../../warehouse/results/pages.ts';
import { members, valueAsJson, valueAsText } from '../../../warehouse/results/value-json.ts';
import type { ArrowOptions, Value } from '../../../warehouse/types.ts';
import { type Cell, formatTable, print, printable, printableJson, write } from '../../terminal/output.ts';

export const RESULT_FORMATS = ['table', 'jsonl', 'csv', 'arrow'] as const;

export interface ResultOptions extends ArrowOptions {
  readonly format: (typeof RESULT_FORMATS)[number];
  readonly escapeFormulas?: boolean;
}

/** Aligning needs the rows in memory, so a long result is printed in blocks, each under its own heading. */
const TABLE_BLOCK_ROWS = 1000;
/** Spreadsheets in East Asia take the full-width signs too. */
const FORMULA = /^[\t\r\n]|^\s*[=+\-@＝＋－＠]/;
/** BINARY is base64, which may start with a plus. */
const TEXT_KINDS = new Set(['string', 'varchar', 'char', 'binary']);

export async function printResult(result: TypedResult, options: ResultOptions): Promise<void> {
  const { format } = options;
  const names = result.fields.map(({ name }) => name);
  if (format === 'arrow') return printArrow(result, options);
  if (format === 'table') return printAligned(result, names);
  const textField = options.escapeFormulas ? spreadsheetField : csvField;
  const cell = (value: Value, type: HiveType): string =>
    value === null ? '' : (TEXT_KINDS.has(type.kind) ? textField : csvField)(valueAsText(value, type));
  // A file or a pipe gets the values as they are.
  const guard = format === 'csv' ? printable : printableJson;
  const printLines = (lines: string[]): Promise<void> =>
    print((process.stdout.isTTY ? lines.map(guard) : lines).join('\n'));

  if (format === 'csv') await printLines([names.map(textField).join(',')]);
  for await (const page of result.pages()) {
    await printLines(
      format === 'csv'
        ? rowsOf(result, page, cell).map((row) => row.join(','))
        : rowsOf(result, page, valueAsJson).map((row) => members(row.map((json, column) => [names[column], json]))),
    );
  }
}

function rowsOf<Text>(result: TypedResult, page: Page, convert: (value: Value, type: HiveType) => Text): Text[][] {
  return page[0].map((_, row) => result.fields.map(({ type }, column) => convert(page[column][row], type)));
}

/** An empty string is quoted, which tells it from NULL. */
function csvField(text: string): string {
  return /^$|^\s|\s$|[",\r\n]/.test(text) ? quoted(text) : text;
}

/** Semicolons and tabs are quoted too, since a spreadsheet may start a new cell at them. */
function spreadsheetField(text: string): string {
  if (FORMULA.test(text)) return quoted(`'${text}`);
  return /[;\t]/.test(text) ? quoted(text) : csvField(text);
}

function quoted(text: string): string {
  return `"${text.replaceAll('"', '""')}"`;
}

function cellOf(value: Value, type: HiveType): Cell {
  return value !== null && typeof value === 'object' ? valueAsText(value, type) : value;
}

async function printAligned(result: TypedResult, names: readonly string[]): Promise<void> {
  const block: Cell[][] = [];
  let separator = '';
  for await (const page of result.pages()) {
    for (const row of rowsOf(result, page, cellOf)) {
      if (block.length === TABLE_BLOCK_ROWS) {
        await print(separator + formatTable(names, block.splice(0)));
        separator = '\n';
      }
      block.push(row);
    }
  }
  await print(separator + formatTable(names, block));
}

async function printArrow(result: TypedResult, options: ArrowOptions): Promise<void> {
  const [{ RecordBatchStreamWriter }, { arrowBatches }] = await Promise.all([
    import('apache-arrow'),
    import('../../../warehouse/results/arrow.ts'),
  ]);
  // Arrow's writer queues whatever it is given, so it gets a sink of ours, which is emptied after each batch.
  const chunks: Uint8Array[] = [];
  const writer = new (class extends RecordBatchStreamWriter {
    protected override _write(chunk: Uint8Array): this {
      chunks.push(new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.byteLength));
      return this;
    }
  })();
  for await (const batch of arrowBatches(result.fields, result.pages(), options)) {
    writer.write(batch);
    await write(Buffer.concat(chunks.splice(0)));
  }
  writer.finish();
  await write(Buffer.concat(chunks));
}
