import type { Column } from '../columns/column.ts';

/** A version is a 128-bit integer, the highest word first, with the others shifted so that all compare as signed. */
export const VERSION_WORDS = 4;

const LOWEST = -(2 ** 31);

/** Writes a row's version at `at`. NULL is older than any other. */
export function writeVersion(column: Column, row: number, to: Int32Array, at: number): void {
  if (column.present[row] === 0) {
    to.fill(LOWEST, at, at + VERSION_WORDS);
  } else if (column.layout === 'int') {
    writeWords(to, at, column.values[row], 0, 0, 0);
  } else if (column.layout === 'long') {
    writeWords(to, at, column.words[row * 2 + 1], column.words[row * 2], 0, 0);
  } else if (column.layout === 'wideDecimal') {
    const { words } = column;
    writeWords(to, at, words[row * 4 + 3], words[row * 4 + 2], words[row * 4 + 1], words[row * 4]);
  } else if (column.layout === 'timestamp') {
    const seconds = column.seconds[row];
    writeWords(to, at, Math.floor(seconds / 2 ** 32), seconds | 0, column.nanos[row], 0);
  } else {
    throw new TypeError(`A value of type ${column.type.kind} cannot be a version.`);
  }
  // Keeps the lowest INT and BIGINT above NULL.
  if (column.present[row] === 1 && column.layout !== 'wideDecimal') to[at + 3] = 0;
}

function writeWords(to: Int32Array, at: number, highest: number, high: number, low: number, lowest: number): void {
  to[at] = highest;
  to[at + 1] = high ^ LOWEST;
  to[at + 2] = low ^ LOWEST;
  to[at + 3] = lowest ^ LOWEST;
}

export function hasVersion(versions: ArrayLike<number>, at: number): boolean {
  return versions[at] !== LOWEST || versions[at + 3] !== LOWEST;
}

export function compareVersions(one: ArrayLike<number>, at: number, other: ArrayLike<number>, otherAt: number): number {
  for (let word = 0; word < VERSION_WORDS; word++) {
    if (one[at + word] !== other[otherAt + word]) return one[at + word] - other[otherAt + word];
  }
  return 0;
}
