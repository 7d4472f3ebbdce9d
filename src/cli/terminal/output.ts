import { HivestreamError, hasCode } from '../../errors.ts';

export type Cell = string | number | bigint | boolean | null | undefined;

const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
/** Controls, the marks that turn the direction of text, and Unicode's own line breaks. */
const STEERING = /[\p{Cc}\p{Bidi_Control}\p{Zl}\p{Zp}]/gu;

/** Writes to standard output at the reader's pace. If the reader has left, the command unwinds and exits with 0. */
export function write(data: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(data, (error) => {
      if (!error) resolve();
      else if (hasCode(error, 'EPIPE', 'ERR_STREAM_DESTROYED')) reject(new HivestreamError('OUTPUT_CLOSED', ''));
      else reject(new HivestreamError('OUTPUT_FAILED', `Cannot write the output: ${error.message}.`, { cause: error }));
    });
  });
}

export function print(line: string): Promise<void> {
  return write(`${line}\n`);
}

export function printJson(value: unknown): Promise<void> {
  return print(printableJson(JSON.stringify(value, undefined, 2)));
}

export function printTable(headings: readonly string[], rows: readonly (readonly Cell[])[]): Promise<void> {
  return print(formatTable(headings, rows));
}

/** Aligned columns under a ruled heading. Numbers stand to the right; null is NULL and undefined a dash. */
export function formatTable(headings: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const texts = [headings, ...rows].map((row) => row.map(cellText));
  const widths = headings.map((_, column) => texts.reduce((widest, row) => Math.max(widest, row[column].length), 0));
  const numeric = headings.map((_, column) => rows.some((row) => ['number', 'bigint'].includes(typeof row[column])));
  const [heading, ...lines] = texts.map((row) =>
    row
      .map((text, column) => (numeric[column] ? text.padStart(widths[column]) : text.padEnd(widths[column])))
      .join('  ')
      .trimEnd(),
  );
  return [heading, widths.map((width) => '-'.repeat(width)).join('  '), ...lines].join('\n');
}

/** Spells out control and direction characters, so that a record's text cannot steer the terminal or pose as other text. */
export function printable(text: string): string {
  return text.replace(
    STEERING,
    (mark) => ESCAPES[mark] ?? (mark <= '\xff' ? `\\x${hex(mark, 2)}` : `\\u${hex(mark, 4)}`),
  );
}

/** The same for JSON text, which keeps its meaning and its layout. */
export function printableJson(json: string): string {
  return json.replace(STEERING, (mark) => (mark in ESCAPES ? mark : `\\u${hex(mark, 4)}`));
}

function hex(character: string, digits: number): string {
  return character.charCodeAt(0).toString(16).padStart(digits, '0');
}

function cellText(cell: Cell): string {
  return cell === null ? 'NULL' : printable(String(cell ?? '-'));
}
