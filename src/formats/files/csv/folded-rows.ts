import { FieldSplitter } from '../../records/delimited/field-splitter.ts';
import type { Reading } from '../options.ts';
import type { CsvLayout } from './layout.ts';
import type { SpanningRowCheck } from './splitter.ts';

/**
 * A stray quote takes in every line up to the next quote, or to the end. As one bad row that would hide how many rows
 * are lost, and where the rows go on cannot be known, so it stops the reading.
 */
export function refusingFoldedRows({ format, width }: CsvLayout, reading: Reading): SpanningRowCheck {
  const splitter = new FieldSplitter(format);

  function looksLikeRow(line: string): boolean {
    return width > 1 && line.split(format.delimiter).length === width;
  }
  /** As the decoder judges it. */
  function fits(): boolean {
    for (let field = width; field < splitter.count; field++) if (!splitter.isEmpty(field)) return false;
    return splitter.count >= width || format.allowShortRecords === true;
  }
  return (bytes, start, end, line) => {
    const isBroken = splitter.split(bytes, start, end) !== undefined;
    if (!isBroken && fits()) return;
    const rest = bytes
      .toString('utf8', start, end)
      .trimEnd()
      .split(/\r\n?|\n/)
      .slice(1);
    // With whole quotes, a row of another width is only a bad row, unless its text is itself rows.
    if (rest.length === 0 || (!isBroken && !rest.slice(0, -1).some(looksLikeRow))) return;
    throw reading.invalid(
      line,
      `has a quote that is not closed where its field ends, and takes in the lines up to ${line + rest.length}`,
      `Close it. If quotes are ordinary text here, set ${reading.spell('quote')} to none; if they are written \\", give ${reading.spell('escape')}.`,
    );
  };
}
