import { randomUUID } from 'node:crypto';

/** JSON whose numbers keep every digit. A snapshot's id has 63 bits, and `JSON.parse` would round it. */

const TOKEN = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
const MOST_EXACT_DIGITS = 15;
/** Starts a text that stands for a number. No file can hold it by chance. */
const MARK = randomUUID();
const MARKED = new RegExp(`"${MARK}([^"]*)"`, 'g');

/** A number that JavaScript would spell otherwise. */
class Numeral {
  readonly #text: string;

  constructor(text: string) {
    this.#text = text;
  }

  valueOf(): number {
    return Number(this.#text);
  }

  toJSON(): string {
    return MARK + this.#text;
  }
}

function isPlain(token: string): boolean {
  return token[0] === '"' || (token.length <= MOST_EXACT_DIGITS && String(Number(token)) === token);
}

/** The ids of snapshots become bigints. */
export function parseExactly(text: string): unknown {
  const marked = text.replace(TOKEN, (token) => (isPlain(token) ? token : `"${MARK}${token}"`));
  return JSON.parse(marked, (key, value: unknown) => {
    const digits = typeof value === 'string' && value.startsWith(MARK) ? value.slice(MARK.length) : undefined;
    if (key.endsWith('snapshot-id') && (digits ?? typeof value === 'number'))
      return BigInt(digits ?? (value as number));
    return digits === undefined ? value : new Numeral(digits);
  });
}

export function stringifyExactly(value: unknown): string {
  return JSON.stringify(value, (_, part) => (typeof part === 'bigint' ? MARK + part : part)).replace(MARKED, '$1');
}
