import { bytesAt, type Dialect, FieldSplitter } from '../../records/delimited/field-splitter.ts';
import { afterByteOrderMark } from '../../records/values/text.ts';
import { CARRIAGE_RETURN, endsLine, LINE_FEED, type RecordList, SPACE, type Splitter } from '../splitter.ts';

/** Sees each row that spans lines, and may throw. */
export type SpanningRowCheck = (bytes: Buffer, start: number, end: number, line: number) => void;

export interface CsvRules {
  /** Passed over where it comes again, as in files that were joined. */
  readonly header?: Uint8Array;
  readonly checkSpanningRow?: SpanningRowCheck;
  readonly keepsEmptyCells?: boolean;
}

/** Rows of delimited text, which may span lines inside quotes. Blank lines and rows of empty cells are passed over. */
export class CsvSplitter implements Splitter {
  readonly endlessHint = 'Look for a quote that is not closed.';
  line: number;
  readonly #marks: FieldSplitter;
  readonly #rules: CsvRules;
  #linesInRow = 0;

  constructor(dialect: Dialect, firstLine: number, rules: CsvRules = {}) {
    this.#marks = new FieldSplitter(dialect);
    this.line = firstLine;
    this.#rules = rules;
  }

  split(bytes: Buffer, isLast: boolean, records: RecordList): number {
    let start = 0;
    while (start < bytes.length) {
      const end = this.#endOfRow(bytes, start);
      // A last CR may be half of a line end.
      if (!isLast && end >= bytes.length - 1 && bytes[end] !== LINE_FEED) return start;
      if (this.#linesInRow > 0) this.#rules.checkSpanningRow?.(bytes, start, end, this.line);
      if (!this.#isBlank(bytes, start, end) && !this.#isHeader(bytes, start, end)) records.add(start, end, this.line);
      this.line += this.#linesInRow + 1;
      start = bytes[end] === CARRIAGE_RETURN && bytes[end + 1] === LINE_FEED ? end + 2 : end + 1;
    }
    return bytes.length;
  }

  #endOfRow(bytes: Buffer, start: number): number {
    const { quote, escape: escapeByte } = this.#marks;
    const end = bytes.length;
    let inQuotes = false;
    this.#linesInRow = 0;
    for (let at = start; at < end; at++) {
      const byte = bytes[at];
      if (byte === quote) {
        if (!inQuotes) inQuotes = this.#startsField(bytes, start, at);
        else if (bytes[at + 1] === quote) at++;
        else inQuotes = false;
      } else if (byte === escapeByte) {
        if (endsLine(bytes, ++at)) this.#linesInRow++;
      } else if (byte === LINE_FEED || byte === CARRIAGE_RETURN) {
        if (!inQuotes) return at;
        if (endsLine(bytes, at)) this.#linesInRow++;
      }
    }
    return end;
  }

  /** A quote elsewhere, as in `5" nail`, is ordinary text. */
  #startsField(bytes: Buffer, start: number, quoteAt: number): boolean {
    const { delimiter, trims, escape: escapeByte } = this.#marks;
    let at = quoteAt;
    if (trims) while (at > start && bytes[at - 1] === SPACE) at--;
    if (at === start) return true;
    const delimiterAt = at - delimiter.length;
    if (delimiterAt < start || !bytesAt(bytes, delimiterAt, at, delimiter)) return false;
    let escapes = 0;
    while (delimiterAt - escapes > start && bytes[delimiterAt - escapes - 1] === escapeByte) escapes++;
    return escapes % 2 === 0;
  }

  #isBlank(bytes: Buffer, start: number, end: number): boolean {
    const { delimiter } = this.#marks;
    for (let at = start; at < end; ) {
      if (bytesAt(bytes, at, end, delimiter)) {
        if (this.#rules.keepsEmptyCells) return false;
        at += delimiter.length;
      } else if (bytes[at++] > SPACE) {
        return false;
      }
    }
    return true;
  }

  #isHeader(bytes: Buffer, start: number, end: number): boolean {
    const first = afterByteOrderMark(bytes, start, end);
    const { header } = this.#rules;
    return header?.length === end - first && bytesAt(bytes, first, end, header);
  }
}
