import { getRandomValues } from 'node:crypto';
import { BytesColumn, type Column } from '../columns/column.ts';

/** The words of a row's state. Its first three are the fingerprint, and the last is the caller's. */
export const FINGERPRINT_STRIDE = 4;

const ROUNDS = 8;

/** No fingerprint leaves the process, so whoever chooses the keys cannot make two collide. */
const SECRET = getRandomValues(new Int32Array(FINGERPRINT_STRIDE));

const double = new Float64Array(1);
const doubleWords = new Int32Array(double.buffer);

/**
 * Stands for each row's key by 96 bits. Among a billion keys, two are alike with a chance below one in 10^11.
 * `partitionValues` are the part of the key that all these rows share.
 */
export function fingerprintsOf(
  columns: readonly Column[],
  partitionValues: readonly string[],
  rows: number,
  states: Int32Array = new Int32Array(rows * FINGERPRINT_STRIDE),
): Int32Array {
  const start = SECRET.slice();
  for (const value of partitionValues) {
    const text = new BytesColumn({ kind: 'string' });
    text.appendText(value);
    absorbBytes(start, text, 1);
  }
  if (rows > 0) states.set(start);
  for (let filled = FINGERPRINT_STRIDE; filled < states.length; filled *= 2) states.copyWithin(filled, 0, filled);
  for (const column of columns) absorbColumn(states, column, rows);
  return states;
}

function absorbColumn(states: Int32Array, column: Column, rows: number): void {
  switch (column.layout) {
    case 'int':
      for (let row = 0; row < rows; row++) absorb(states, row, column.values[row], 0, 0, 0);
      break;
    case 'long': {
      const { words } = column;
      for (let row = 0; row < rows; row++) absorb(states, row, words[row * 2], words[row * 2 + 1], 0, 0);
      break;
    }
    case 'wideDecimal': {
      const { words } = column;
      for (let at = 0; at < rows * 4; at += 4)
        absorb(states, at >> 2, words[at], words[at + 1], words[at + 2], words[at + 3]);
      break;
    }
    case 'double':
      for (let row = 0; row < rows; row++) absorbNumber(states, row, column.values[row], 0);
      break;
    case 'timestamp':
      for (let row = 0; row < rows; row++) absorbNumber(states, row, column.seconds[row], column.nanos[row]);
      break;
    case 'bytes':
      absorbBytes(states, column, rows);
      break;
    default:
      throw new TypeError(`A value of type ${column.type.kind} cannot be part of a key.`);
  }
}

/** The two zeros are one key, and so are all NaNs. */
function absorbNumber(states: Int32Array, row: number, value: number, more: number): void {
  double[0] = Number.isNaN(value) ? 0 : value + 0;
  absorb(states, row, doubleWords[0], doubleWords[1], more, Number.isNaN(value) ? 1 : 0);
}

/** The length goes first, so that no value's blocks are the start of another's. */
function absorbBytes(states: Int32Array, { data, view, offsets }: BytesColumn, rows: number): void {
  function wordAt(at: number, end: number): number {
    if (at + 4 <= end) return view.getInt32(at, true);
    let word = 0;
    for (let last = end - 1; last >= at; last--) word = (word << 8) | data[last];
    return word;
  }
  for (let row = 0; row < rows; row++) {
    const start = offsets[row];
    const end = offsets[row + 1];
    absorb(states, row, end - start, wordAt(start, end), wordAt(start + 4, end), wordAt(start + 8, end));
    for (let at = start + 12; at < end; at += 16)
      absorb(states, row, wordAt(at, end), wordAt(at + 4, end), wordAt(at + 8, end), wordAt(at + 12, end));
  }
}

const rotated = (word: number, by: number): number => (word << by) | (word >>> (32 - by));

/** Mixes in one block with Chaskey's permutation, which needs only the 32-bit steps at which JavaScript is quick. */
function absorb(states: Int32Array, row: number, first: number, second: number, third: number, fourth: number): void {
  const at = row * FINGERPRINT_STRIDE;
  let a = states[at] ^ first;
  let b = states[at + 1] ^ second;
  let c = states[at + 2] ^ third;
  let d = states[at + 3] ^ fourth;
  for (let round = 0; round < ROUNDS; round++) {
    a = (a + b) | 0;
    b = rotated(b, 5) ^ a;
    c = (c + d) | 0;
    d = rotated(d, 8) ^ c;
    a = (rotated(a, 16) + d) | 0;
    d = rotated(d, 13) ^ a;
    c = (c + b) | 0;
    b = rotated(b, 7) ^ c;
    c = rotated(c, 16);
  }
  states[at] = a;
  states[at + 1] = b;
  states[at + 2] = c;
  states[at + 3] = d;
}

/** The first bits of a fingerprint, from 1 to 31 of them. Fingerprints are kept in the order of these. */
export const leadingBits = (firstWord: number, bits: number): number => firstWord >>> (32 - bits);

/** How many leading bits cut `count` fingerprints into parts of at most about `size`. */
export const bitsFor = (count: number, size: number): number => Math.max(1, Math.ceil(Math.log2(count / size)));
