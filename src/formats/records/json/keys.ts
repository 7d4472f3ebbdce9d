import type { Route, Target, UnknownListener } from '../routes.ts';
import { type JsonScanner, stringAt } from './scanner.ts';

/** Longer names are looked up the slow way each time. */
const LONGEST_KEPT = 512;
/** Room for the widest tables; when names that never recur have filled it, it starts afresh. */
const MOST_KEPT = 4096;
const LONGEST_CHAIN = 8;

/** A member's name as one producer spells it, from its quote up to its value, and what becomes of its value. */
export class Key {
  readonly name: string;
  readonly route: Route | undefined;
  /** Set in the usual case that one column takes the value whole, and none a part of it. */
  readonly only: Target | undefined;
  /** The key that followed this one last time. */
  next: Key | undefined = undefined;
  /** Another key in the same slot of the table. */
  chained: Key | undefined = undefined;
  /** For a field that no column takes, while more is to be learnt from its values. */
  unknown: UnknownListener | undefined;
  readonly length: number = 0;
  // Eight bytes are compared at once as a double. Text is never NaN or zero, so equal doubles are equal bytes.
  readonly #head: number = Number.NaN;
  readonly #tail: number = Number.NaN;
  readonly #middle: number[] = [];

  /** One without a spelling serves once, and is never asked `isAt`. */
  constructor(name: string, parent?: Route, spelling?: Buffer) {
    const route = parent?.member(name);
    this.name = name;
    this.unknown = !route && parent?.unknown?.wants(name) ? parent.unknown : undefined;
    this.route = route;
    this.only = route?.targets.length === 1 && !route.hasMembers ? route.targets[0] : undefined;
    if (!spelling) return;
    const { length } = spelling;
    this.length = length;
    this.#head = length < 8 ? spelling.readInt32LE(0) : spelling.readDoubleLE(0);
    this.#tail = length < 8 ? spelling.readInt32LE(length - 4) : spelling.readDoubleLE(length - 8);
    for (let at = 8; at < length - 8; at += 8) this.#middle.push(spelling.readDoubleLE(at));
  }

  isAt(view: DataView, start: number, end: number): boolean {
    const { length } = this;
    const stop = start + length;
    if (stop >= end) return false;
    if (length < 8) return view.getInt32(start, true) === this.#head && view.getInt32(stop - 4, true) === this.#tail;
    if (view.getFloat64(start, true) !== this.#head || view.getFloat64(stop - 8, true) !== this.#tail) return false;
    return length <= 16 || this.#middleIsAt(view, start + 8);
  }

  #middleIsAt(view: DataView, start: number): boolean {
    const middle = this.#middle;
    for (let i = 0; i < middle.length; i++) if (view.getFloat64(start + i * 8, true) !== middle[i]) return false;
    return true;
  }
}

function hashOf(view: DataView, start: number, end: number): number {
  let hash = view.getInt32(end - 4, true);
  for (let at = start; at + 4 < end; at += 4)
    hash = Math.imul((hash >>> 15) ^ hash, 0x2c1b_3c6d) ^ view.getInt32(at, true);
  return Math.imul((hash >>> 15) ^ hash, 0x2c1b_3c6d) >>> 16;
}

/**
 * The names met in the objects at one place of the records. Producers keep to an order, so each key predicts the
 * next, and most cost one comparison. The others are found by a hash of their bytes; only a new one becomes a string.
 */
export class KeyTable {
  /** Stands before an object's first key. */
  readonly opening: Key = new Key('');
  readonly #route: Route;
  #slots: (Key | undefined)[] = new Array(64).fill(undefined);
  #size = 0;
  /** The last key to start with each three letters, which finds most shuffled keys without a search for their end. */
  readonly #byStart: (Key | undefined)[] = new Array(128).fill(undefined);

  constructor(route: Route) {
    this.#route = route;
  }

  /** Reads the next member's name, and moves to its value. */
  read(scanner: JsonScanner, previous: Key): Key {
    scanner.expectName();
    const { view, at, end } = scanner;
    const slot = at + 4 > end ? 0 : Math.imul(view.getInt32(at, true), 0x2c1b_3c6d) >>> 25;
    let key = this.#byStart[slot];
    if (key?.isAt(view, at, end)) {
      scanner.at = at + key.length;
    } else {
      key = this.#find(scanner);
      if (key.length === 0) return key;
      this.#byStart[slot] = key;
    }
    previous.next = key;
    return key;
  }

  #find(scanner: JsonScanner): Key {
    const { view, at: start, end } = scanner;
    scanner.skipString();
    const nameEnd = scanner.at;
    scanner.colon();
    scanner.peek();
    const { at } = scanner;
    if (nameEnd - start === 2 || at - start > LONGEST_KEPT) return this.#create(scanner.bytes, start, nameEnd);
    const hash = hashOf(view, start, at);
    let chain = 0;
    let key = this.#slots[hash & (this.#slots.length - 1)];
    for (; key !== undefined && !key.isAt(view, start, end); key = key.chained) chain++;
    if (key !== undefined) return key;
    if (chain === LONGEST_CHAIN) return this.#create(scanner.bytes, start, nameEnd);
    key = this.#create(scanner.bytes, start, nameEnd, scanner.bytes.subarray(start, at));
    this.#keep(key, hash);
    return key;
  }

  #create(bytes: Buffer, start: number, end: number, spelling?: Buffer): Key {
    return new Key(stringAt(bytes, start, end), this.#route, spelling);
  }

  #keep(key: Key, hash: number): void {
    // Keys are cheap to learn again, so a table that grows starts empty.
    if (++this.#size > this.#slots.length / 2) {
      this.#slots = new Array(Math.min(this.#slots.length * 4, MOST_KEPT * 2)).fill(undefined);
      this.#size = 1;
      this.opening.next = undefined;
      this.#byStart.fill(undefined);
    }
    const slot = hash & (this.#slots.length - 1);
    key.chained = this.#slots[slot];
    this.#slots[slot] = key;
  }
}
