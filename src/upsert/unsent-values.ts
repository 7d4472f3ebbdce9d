import type { ChangeList } from './change-list.ts';
import { givesRow } from './changes.ts';

/** What a key holds at some point: a stored row by its number, the outcome of a change in the list, or nothing. */
export type Holding = { readonly stored: number } | { readonly change: number } | undefined;

/** Where a row takes the values that were not sent. */
export interface Patch {
  /** By column: the number of the change that has the value, or undefined if the stored row has it. */
  readonly donors: ReadonlyMap<number, number | undefined>;
  readonly stored?: number;
}

/** Follows each value that was not sent back to where it was last given. */
export class UnsentValues {
  readonly #list: ChangeList;
  /** For each change with such values, what its row was before. */
  readonly #before = new Map<number, Holding>();
  readonly #patches = new Map<number, Patch | undefined>();

  constructor(list: ChangeList) {
    this.#list = list;
  }

  /** Give a key's changes in their order. */
  follows(change: number, before: Holding): void {
    this.#before.set(change, before);
  }

  /** The changes whose values are nowhere. */
  lost(): number[] {
    return [...this.#before.keys()].filter((change) => !this.patchOf(change));
  }

  patchOf(change: number): Patch | undefined {
    const chain: number[] = [];
    for (let at: number | undefined = change; at !== undefined && !this.#patches.has(at); at = this.#earlier(at)) {
      // Keys that were swapped can seem to follow each other.
      this.#patches.set(at, undefined);
      chain.push(at);
    }
    for (const each of chain.reverse()) this.#patches.set(each, this.#trace(each));
    return this.#patches.get(change);
  }

  /** The change before this one, if that lacks values too. */
  #earlier(change: number): number | undefined {
    const before = this.#before.get(change);
    return before && 'change' in before && this.#list.unsent.has(before.change) ? before.change : undefined;
  }

  #trace(change: number): Patch | undefined {
    const list = this.#list;
    const before = this.#before.get(change);
    const columns = list.unsent.get(change) ?? [];
    if (before === undefined) return undefined;
    if ('stored' in before) return { ...before, donors: new Map(columns.map((column) => [column, undefined])) };
    if (!givesRow(list.kinds[before.change])) return undefined;
    const earlier: Patch | undefined = list.unsent.has(before.change)
      ? this.#patches.get(before.change)
      : { donors: new Map() };
    if (!earlier) return undefined;
    const donorOf = (column: number): number | undefined =>
      earlier.donors.has(column) ? earlier.donors.get(column) : list.numberOf(before.change);
    const donors = new Map(columns.map((column) => [column, donorOf(column)]));
    return { donors, stored: [...donors.values()].includes(undefined) ? earlier.stored : undefined };
  }
}
