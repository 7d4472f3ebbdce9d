import type { HiveType } from '../../../schema/types.ts';
import type { Page, TypedResult } from '../../../warehouse/results/pages.ts';
import { members, valueAsJson, valueAsText } from '../../../warehouse/results/value-json.ts';
import type { ArrowOptions, Value } from '../../../warehouse/types.ts';
import { type Cell, formatTable, print, write } from '../../terminal/output.ts';

export const RESULT_FORMATS = ['table', 'jsonl', 'csv', 'arrow'] as const;
export type ResultFormat = (typeof RESULT_FORMATS)[number];

/** Aligning needs the rows in memory, so a long result is printed in blocks, each under its own heading. */
const TABLE_BLOCK_ROWS = 1000;

export async function printResult(result: TypedResult, format: ResultFormat, options: ArrowOptions): Promise<void> {
  const names = result.fields.map(({ name }) => name);
  if (format === 'arrow') return printArrow(result, options);
  if (format === 'table') return printAligned(result, names);
  if (format === 'csv') await print(names.map(csvField).join(','));
  for await (const page of result.pages()) {
    const lines =
      format === 'csv'
        ? rowsOf(result, page, (value, type) => (value === null ? '' : csvField(valueAsText(value, type)))).map((row) =>
            row.join(','),
          )
        : rowsOf(result, page, valueAsJson).map((row) => members(row.map((json, column) => [names[column], json])));
    await print(lines.join('\n'));
  }
}

function rowsOf<Text>(result: TypedResult, page: Page, convert: (value: Value, type: HiveType) => Text): Text[][] {
  return page[0].map((_, row) => result.fields.map(({ type }, column) => convert(page[column][row], type)));
}

/** An empty string is quoted, which tells it from NULL. */
function csvField(text: string): string {
  return /^$|^\s|\s$|[",\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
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
