import type { Column, ListColumn, MapColumn, RowBatch } from '../../columns/column.ts';
import { valueText } from '../../columns/value-text.ts';
import { ByteWriter } from '../byte-writer.ts';
import type { Rejection } from '../record.ts';
import { ONLY_WHILE_EMPTY, quotedValue, unstorable } from '../writing/refusals.ts';
import { CARRIAGE_RETURN, type Dialect, LINE_FEED } from './dialect.ts';

const BYTE_ORDER_MARK = Buffer.from('\ufeff');
const SET_ESCAPE = `Set the SerDe properties 'escape.delim'='\\\\' and 'serialization.escape.crlf'='true'. ${ONLY_WHILE_EMPTY}`;
const SET_NULL_MARKER = `Set the SerDe property 'serialization.null.format' to text that no value has. ${ONLY_WHILE_EMPTY}`;
const USE_ORC = `Store the table as ORC or Parquet. ${ONLY_WHILE_EMPTY}`;

/** Why a value would not come back unchanged, or undefined once it is written. */
type Problem = string | undefined;

/** Writes rows as LazySimpleSerDe does, so that they also survive when Hive's compactor rewrites them. */
export class LineWriter {
  readonly out = new ByteWriter();
  readonly #dialect: Dialect;
  readonly #columnCount: number;
  /** For each byte, the outermost level at which it has a meaning. */
  readonly #meaningFrom = new Uint8Array(256).fill(0xff);
  readonly #text = new ByteWriter();

  constructor(dialect: Dialect, columnCount: number) {
    this.#dialect = dialect;
    this.#columnCount = columnCount;
    for (const [level, separator] of dialect.separators.entries()) this.#meaningFrom[separator] = level;
    for (const byte of [LINE_FEED, CARRIAGE_RETURN, dialect.escape ?? LINE_FEED]) this.#meaningFrom[byte] = 0;
  }

  /** Appends the row's line, or part of it and the reason why the table cannot hold the rest. */
  write(batch: RowBatch, row: number): Rejection | undefined {
    const { out } = this;
    const start = out.length;
    for (let index = 0; index < this.#columnCount; index++) {
      if (index > 0) out.byte(this.#dialect.separators[0]);
      const problem = this.#value(batch.children[index], row, 1, index === this.#columnCount - 1);
      if (problem !== undefined) return unstorable(batch.fields[index].name, problem);
    }
    if (this.#startsWith(start, BYTE_ORDER_MARK)) {
      return unstorable(batch.fields[0].name, `Hive drops a byte-order mark at the start of a text file. ${USE_ORC}`);
    }
    out.byte(LINE_FEED);
    return undefined;
  }

  /** `level` is that of the separator between the value's own parts; those of all lower levels surround it. */
  #value(column: Column, row: number, level: number, endsLine: boolean = false): Problem {
    const { nullMarker } = this.#dialect;
    if (column.present[row] === 0) {
      this.out.append(nullMarker);
      return undefined;
    }
    const start = this.out.length;
    const nested = column.layout === 'struct' || column.layout === 'list' || column.layout === 'map';
    const problem = nested ? this.#parts(column, row, level) : this.#scalar(column, row, level, endsLine);
    if (problem !== undefined) return problem;
    if (this.out.length - start !== nullMarker.length || !this.#startsWith(start, nullMarker)) return undefined;
    const value = nested ? `this ${column.type.kind.toUpperCase()}` : quotedValue(column, row);
    const fix = nested && column.type.kind !== 'map' && nullMarker.length > 0 ? USE_ORC : SET_NULL_MARKER;
    return `${value} is written like the table's null marker, and would be read as NULL. ${fix}`;
  }

  #parts(column: Column, row: number, level: number): Problem {
    if (column.layout === 'list' || column.layout === 'map') return this.#elements(column, row, level);
    let problem: Problem;
    for (const [index, child] of column.layout === 'struct' ? column.children.entries() : []) {
      if (index > 0) this.out.byte(this.#dialect.separators[level]);
      problem ??= this.#value(child, row, level + 1);
    }
    return problem;
  }

  #elements(column: ListColumn | MapColumn, row: number, level: number): Problem {
    const { separators } = this.#dialect;
    const start = this.out.length;
    const first = column.offsets[row];
    const end = column.offsets[row + 1];
    let problem: Problem;
    for (let child = first; child < end; child++) {
      if (child > first) this.out.byte(separators[level]);
      if (column.layout === 'list') {
        problem ??= this.#value(column.elements, child, level + 1);
      } else {
        problem ??= this.#value(column.keys, child, level + 2);
        this.out.byte(separators[level + 1]);
        problem ??= this.#value(column.values, child, level + 2);
      }
    }
    if (problem !== undefined || end === first || this.out.length > start) return problem;
    return `an ARRAY of one empty element would be read from text as an empty ARRAY. ${USE_ORC}`;
  }

  #scalar(column: Column, row: number, level: number, endsLine: boolean): Problem {
    let bytes: Uint8Array;
    let start = 0;
    let end: number;
    if (column.layout === 'bytes' && (isText(column) || !this.#dialect.base64)) {
      bytes = column.data;
      start = column.offsets[row];
      end = column.offsets[row + 1];
    } else {
      this.#text.clear().text(valueText(column, row));
      bytes = this.#text.bytes;
      end = this.#text.length;
    }

    const { out } = this;
    const { escape: escapeByte, lastTakesRest, separators } = this.#dialect;
    out.reserve((end - start) * 2);
    for (let at = start; at < end; at++) {
      let byte = bytes[at];
      if (this.#meaningFrom[byte] < level && !(endsLine && lastTakesRest && byte === separators[0])) {
        if (escapeByte === undefined || !this.#canEscape(column, byte)) return this.#clash(column, row, byte);
        out.bytes[out.length++] = escapeByte;
        if (byte === LINE_FEED) byte = 0x6e;
        if (byte === CARRIAGE_RETURN) byte = 0x72;
      }
      out.bytes[out.length++] = byte;
    }
    return undefined;
  }

  /** Hive undoes escapes only in text. */
  #canEscape(column: Column, byte: number): boolean {
    return isText(column) && !isLetterOfLineEnd(byte) && (this.#dialect.escapesLineEnds || !isLineEnd(byte));
  }

  #clash(column: Column, row: number, byte: number): string {
    const meaning = isLineEnd(byte) ? 'ends a line' : 'is a delimiter of the table';
    const escapable = isText(column) && !isLetterOfLineEnd(byte);
    const fix = escapable
      ? SET_ESCAPE
      : `Choose another 'field.delim', 'collection.delim' or 'mapkey.delim'. ${ONLY_WHILE_EMPTY}`;
    return `${quotedValue(column, row)} holds ${JSON.stringify(String.fromCharCode(byte))}, which ${meaning}. ${fix}`;
  }

  #startsWith(start: number, prefix: Uint8Array): boolean {
    const { bytes, length } = this.out;
    for (let at = 0; at < prefix.length; at++)
      if (start + at >= length || bytes[start + at] !== prefix[at]) return false;
    return true;
  }
}

function isText(column: Column): boolean {
  return column.layout === 'bytes' && column.type.kind !== 'binary';
}

function isLineEnd(byte: number): boolean {
  return byte === LINE_FEED || byte === CARRIAGE_RETURN;
}

/** After the escape character, `n` and `r` stand for line ends. */
function isLetterOfLineEnd(byte: number): boolean {
  return byte === 0x6e || byte === 0x72;
}
