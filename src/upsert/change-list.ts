import { resized } from '../columns/column-base.ts';
import { CHANGE, type ChangeBlock, type TableKey } from './changes.ts';
import { bitsFor, FINGERPRINT_STRIDE, fingerprintsOf, leadingBits } from './fingerprints.ts';
import { VERSION_WORDS, writeVersion } from './versions.ts';

/** The changes of each key, in their order. */
export interface KeyGroups {
  readonly count: number;
  /** One for each key, in the order of their first words. */
  readonly fingerprints: Int32Array;
  /** Key `k` has the changes from `changes[starts[k]]` up to `changes[starts[k + 1]]`. */
  readonly starts: Uint32Array;
  readonly changes: Uint32Array;
}

const LONGEST_INSERTION_SORT = 16;

export function keyFingerprints({ rows }: ChangeBlock, key: TableKey, partitionValues: readonly string[]): Int32Array {
  return fingerprintsOf(
    key.columns.map((place) => rows.children[place]),
    key.partitionColumns.map((place) => partitionValues[place]),
    rows.length,
  );
}

/** All that decides about changes, without their values. */
export class ChangeList {
  count = 0;
  kinds: Uint8Array = new Uint8Array(0);
  orders: Float64Array = new Float64Array(0);
  places: Int32Array = new Int32Array(0);
  /** Empty for a table without a version column. */
  versions: Int32Array = new Int32Array(0);
  readonly unsent = new Map<number, readonly number[]>();
  readonly ties = new Map<number, number>();
  readonly #key: TableKey;
  /** The last word of each is the change's number among all of its table. */
  #fingerprints: Int32Array = new Int32Array(0);

  constructor(key: TableKey) {
    this.#key = key;
  }

  numberOf(change: number): number {
    return this.#fingerprints[change * FINGERPRINT_STRIDE + 3] >>> 0;
  }

  /** Takes the changes of a block that `isWanted`, given the first word of their fingerprint and their order. */
  add(
    block: ChangeBlock,
    partitionValues: readonly string[],
    firstNumber: number,
    isWanted: (firstWord: number, order: number) => boolean,
  ): void {
    const { rows, marks } = block;
    const fingerprints = keyFingerprints(block, this.#key, partitionValues);
    const version = this.#key.version === undefined ? undefined : rows.children[this.#key.version];
    this.#reserve(rows.length);
    for (let row = 0; row < rows.length; row++) {
      const from = row * FINGERPRINT_STRIDE;
      if (marks.kinds.values[row] === CHANGE.truncate || !isWanted(fingerprints[from], marks.orders.values[row]))
        continue;
      const change = this.count++;
      fingerprints[from + 3] = firstNumber + row;
      for (let word = 0; word < FINGERPRINT_STRIDE; word++)
        this.#fingerprints[change * FINGERPRINT_STRIDE + word] = fingerprints[from + word];
      this.kinds[change] = marks.kinds.values[row];
      this.orders[change] = marks.orders.values[row];
      this.places[change] = marks.places.values[row];
      if (version) writeVersion(version, row, this.versions, change * VERSION_WORDS);
      const unsent = marks.unsentAt(row);
      if (unsent) this.unsent.set(change, unsent);
      if (marks.ties.values[row] !== 0) this.ties.set(change, marks.ties.values[row]);
    }
  }

  byKey(): KeyGroups {
    const changes = this.#sorted();
    const starts = new Uint32Array(this.count + 1);
    const fingerprints = new Int32Array(this.count * FINGERPRINT_STRIDE);
    let count = 0;
    for (let at = 0; at < changes.length; at++) {
      if (at > 0 && this.#compareKeys(changes[at - 1], changes[at]) === 0) continue;
      for (let word = 0; word < 3; word++)
        fingerprints[count * FINGERPRINT_STRIDE + word] = this.#fingerprints[changes[at] * FINGERPRINT_STRIDE + word];
      starts[count++] = at;
    }
    starts[count] = changes.length;
    return { count, fingerprints: fingerprints.subarray(0, count * FINGERPRINT_STRIDE), starts, changes };
  }

  /** Fingerprints are spread evenly, so a counting sort leaves little to compare. */
  #sorted(): Uint32Array {
    const bits = bitsFor(this.count, 2);
    const slotOf = (change: number): number => leadingBits(this.#fingerprints[change * FINGERPRINT_STRIDE], bits);
    const next = new Uint32Array(2 ** bits + 1);
    for (let change = 0; change < this.count; change++) next[slotOf(change) + 1]++;
    for (let slot = 1; slot < next.length; slot++) next[slot] += next[slot - 1];
    const sorted = new Uint32Array(this.count);
    for (let change = 0; change < this.count; change++) sorted[next[slotOf(change)]++] = change;

    const compare = (a: number, b: number): number =>
      this.#compareKeys(a, b) || this.orders[a] - this.orders[b] || this.places[a] - this.places[b];
    for (let slot = 0, start = 0; start < sorted.length; start = next[slot++]) {
      if (next[slot] - start > LONGEST_INSERTION_SORT) sorted.subarray(start, next[slot]).sort(compare);
      else insertionSort(sorted, start, next[slot], compare);
    }
    return sorted;
  }

  #compareKeys(one: number, other: number): number {
    const words = this.#fingerprints;
    const a = one * FINGERPRINT_STRIDE;
    const b = other * FINGERPRINT_STRIDE;
    return (words[a] >>> 0) - (words[b] >>> 0) || words[a + 1] - words[b + 1] || words[a + 2] - words[b + 2];
  }

  #reserve(more: number): void {
    if (this.count + more <= this.kinds.length) return;
    const capacity = Math.max(this.count + more, this.kinds.length * 2);
    this.kinds = resized(this.kinds, capacity);
    this.orders = resized(this.orders, capacity);
    this.places = resized(this.places, capacity);
    this.#fingerprints = resized(this.#fingerprints, capacity * FINGERPRINT_STRIDE);
    if (this.#key.version !== undefined) this.versions = resized(this.versions, capacity * VERSION_WORDS);
  }
}

function insertionSort(
  items: Uint32Array,
  start: number,
  end: number,
  compare: (a: number, b: number) => number,
): void {
  for (let next = start + 1; next < end; next++) {
    const item = items[next];
    let at = next;
    for (; at > start && compare(items[at - 1], item) > 0; at--) items[at] = items[at - 1];
    items[at] = item;
  }
}
