import type { Reading } from './options.ts';
import { endsLine, LineSplitter, type RecordList, SPACE, type Splitter } from './splitter.ts';

const QUOTE = 0x22;
const COMMA = 0x2c;
const OPEN_ARRAY = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE_ARRAY = 0x5d;
const OPEN_OBJECT = 0x7b;
const CLOSE_OBJECT = 0x7d;

/** The elements of an array, or objects that follow one another over any number of lines. Only brackets are checked. */
class ValueSplitter implements Splitter {
  readonly endlessHint = 'Look for a bracket or a quote that is not closed.';
  line: number;
  readonly #reading: Reading;
  #inArray = false;
  #linesInValue = 0;

  constructor(firstLine: number, reading: Reading) {
    this.line = firstLine;
    this.#reading = reading;
  }

  split(bytes: Buffer, isLast: boolean, records: RecordList): number {
    // A last CR may be half of a line end.
    const limit = isLast ? bytes.length : bytes.length - 1;
    let at = 0;
    while (at < limit) {
      const byte = bytes[at];
      if (byte <= SPACE || byte === COMMA) {
        if (endsLine(bytes, at++)) this.line++;
      } else if (byte === (this.#inArray ? CLOSE_ARRAY : OPEN_ARRAY)) {
        this.#inArray = !this.#inArray;
        at++;
      } else {
        const end = this.#endOfValue(bytes, at);
        if (end < 0 && !isLast) break;
        if (end < 0) throw this.#reading.invalid(this.line, 'starts a JSON value that never ends', this.endlessHint);
        records.add(at, end, this.line);
        this.line += this.#linesInValue;
        at = end;
      }
    }
    if (isLast && this.#inArray) {
      throw this.#reading.invalid(undefined, "ends before its array's closing bracket", 'Check that it is whole.');
    }
    return at;
  }

  #endOfValue(bytes: Buffer, start: number): number {
    let depth = 0;
    this.#linesInValue = 0;
    for (let at = start; at < bytes.length; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) {
        for (at++; at < bytes.length && bytes[at] !== QUOTE; at++) if (bytes[at] === BACKSLASH) at++;
      } else if (byte === OPEN_OBJECT || byte === OPEN_ARRAY) {
        depth++;
      } else if (byte === CLOSE_OBJECT || byte === CLOSE_ARRAY) {
        if (depth === 0) return Math.max(at, start + 1);
        if (--depth === 0) return at + 1;
      } else if (byte <= SPACE || byte === COMMA) {
        if (depth === 0) return at;
        if (endsLine(bytes, at)) this.#linesInValue++;
      }
    }
    return -1;
  }
}

/** Lines are far quicker to split, and one broken line spoils no other, so they are assumed unless `head` shows more. */
export function jsonSplitter(head: Buffer, firstLine: number, reading: Reading): Splitter {
  const [first, second = ''] = head
    .toString('latin1', 0, 65_536)
    .trimStart()
    .split(/[\r\n]+/, 2);
  const outline = first.replace(/"(?:[^"\\]|\\.)*"?/g, '').trimEnd();
  const spansLines = outline.split('{').length > outline.split('}').length && /^\s*["}]|^\s+\S/.test(second);
  const sharesLine = /\}\s*\{/.test(outline);
  return outline.startsWith('[') || spansLines || sharesLine
    ? new ValueSplitter(firstLine, reading)
    : new LineSplitter(firstLine);
}
