import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../../bytes.ts';
import { PIECE_BYTES } from '../byte-stream.ts';
import { splitTicks } from '../records/logical-types.ts';
import { Moment } from '../records/values/moment.ts';
import { RowTooLarge } from './options.ts';
import { RecordList, type Records } from './splitter.ts';

/** Typed values as JSON text that the JSON decoder reads back exactly. */

const SECONDS_PER_DAY = 86_400;
const ITEMS_PER_JOIN = 4096;
const moment = new Moment();

export function numberJson(value: number): string {
  if (!Number.isFinite(value)) return `"${value}"`;
  return Object.is(value, -0) ? '-0.0' : String(value);
}

export function binaryJson(bytes: Uint8Array): string {
  return `"${asBuffer(bytes).toString('base64')}"`;
}

/** Half a surrogate pair stands in for bytes that are no text, so that the decoder rejects their record alone. */
export function utf8Text(bytes: Uint8Array): string {
  const text = asBuffer(bytes).toString();
  return text.includes('\ufffd') && !isUtf8(bytes) ? '\ud800' : text;
}

export function utf8Json(bytes: Uint8Array): string {
  return JSON.stringify(utf8Text(bytes));
}

export function dateJson(days: number): string {
  moment.set('date', days * SECONDS_PER_DAY, 0, 0);
  return `"${moment}"`;
}

export function timestampJson(ticks: bigint, perSecond: number, isInstant: boolean): string {
  moment.set(isInstant ? 'instant' : 'clock', ...splitTicks(ticks, perSecond), 0);
  return `"${moment}"`;
}

/** Dictionaries and runs let a few bytes stand for any amount of text, so it is measured while it is made. */
export function notLonger<Value extends { readonly length: number }>(value: Value, most: number): Value {
  if (value.length > most) throw new RowTooLarge();
  return value;
}

/** The items that `next` gives until it has no more, with commas between. */
export function itemsJson(next: () => string | undefined, most: number): string {
  let text = '';
  let length = 0;
  // Joined in runs, since a string that grew by millions of small additions takes many times its length.
  const run: string[] = [];
  for (let item = next(); item !== undefined; item = next()) {
    length += item.length + 1;
    if (length > most) throw new RowTooLarge();
    if (run.length === ITEMS_PER_JOIN) text += `${run.splice(0).join(',')},`;
    run.push(item);
  }
  return text + run.join(',');
}

/** Makes an object's text of what its members give. */
export function structJson<At>(
  names: readonly string[],
  members: readonly ((at: At) => string)[],
  most: number,
): (at: At) => string {
  const keys = names.map((name, index) => `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`);
  return (at) => {
    let text = '{';
    for (let index = 0; index < keys.length; index++) text = notLonger(text + keys[index] + members[index](at), most);
    return `${text}}`;
  };
}

/** JSON's keys are strings, whatever the map's are. */
export function keyJson(json: string): string {
  return json.startsWith('"') ? json : JSON.stringify(json);
}

/** Lays rows of JSON text end to end. */
export class RowPacker {
  readonly #records = new RecordList();
  #bytes = Buffer.alloc(0);
  #length = 0;
  #row = 0;

  /** Returns the records so far once they fill a piece. */
  add(json: string): Records | undefined {
    if (this.#length + json.length * 3 > this.#bytes.length) {
      const larger = Buffer.allocUnsafeSlow(Math.max(this.#length + json.length * 3, PIECE_BYTES * 1.125));
      this.#bytes.copy(larger, 0, 0, this.#length);
      this.#bytes = larger;
    }
    const start = this.#length;
    this.#length += this.#bytes.write(json, start);
    this.#records.add(start, this.#length, ++this.#row);
    return this.#length >= PIECE_BYTES ? this.take() : undefined;
  }

  take(): Records | undefined {
    if (this.#records.count === 0) return undefined;
    const records = this.#records.take(this.#bytes.subarray(0, this.#length));
    this.#bytes = Buffer.alloc(0);
    this.#length = 0;
    return records;
  }
}

/** Packs batches of rows, each row as JSON text. */
export async function* packRows(
  batches: AsyncIterable<Iterable<string>> | Iterable<Iterable<string>>,
): AsyncGenerator<Records> {
  const packer = new RowPacker();
  for await (const rows of batches) {
    for (const row of rows) {
      const full = packer.add(row);
      if (full) yield full;
    }
  }
  const rest = packer.take();
  if (rest) yield rest;
}
