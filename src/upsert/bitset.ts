const PAGE_BITS = 16;
const PAGE_SIZE = 2 ** PAGE_BITS;

/** A set of numbers below 2^32. It takes memory only where it has some. */
export class Bitset {
  size = 0;
  readonly #pages: (Int32Array | undefined)[] = [];
  readonly #pageSizes: number[] = [];

  has(value: number): boolean {
    const page = this.#pages[value >>> PAGE_BITS];
    return page !== undefined && (page[wordOf(value)] & (1 << value)) !== 0;
  }

  add(value: number): void {
    const index = value >>> PAGE_BITS;
    const page = this.#pages[index] ?? this.#newPage(index);
    if ((page[wordOf(value)] & (1 << value)) !== 0) return;
    page[wordOf(value)] |= 1 << value;
    this.#pageSizes[index]++;
    this.size++;
  }

  addRange(start: number, end: number): void {
    for (let value = start; value < end; value++) {
      this.add(value);
      const page = this.#pages[value >>> PAGE_BITS] as Int32Array;
      const isAloneInWord = page[wordOf(value)] === 1 && (value & 31) === 0;
      if (!isAloneInWord || value + 32 > end) continue;
      page[wordOf(value)] = -1;
      this.#pageSizes[value >>> PAGE_BITS] += 31;
      this.size += 31;
      value += 31;
    }
  }

  delete(value: number): void {
    const index = value >>> PAGE_BITS;
    const page = this.#pages[index];
    if (page === undefined || (page[wordOf(value)] & (1 << value)) === 0) return;
    page[wordOf(value)] &= ~(1 << value);
    this.size--;
    if (--this.#pageSizes[index] === 0) this.#pages[index] = undefined;
  }

  /** The lowest member from `start` on, or `end` if there is none before that. */
  next(start: number, end: number): number {
    for (let value = start; value < end; ) {
      const page = this.#pages[value >>> PAGE_BITS];
      const rest = page === undefined ? 0 : page[wordOf(value)] >>> value;
      if (rest !== 0) return Math.min(end, value + 31 - Math.clz32(rest & -rest));
      value += page === undefined ? PAGE_SIZE - (value % PAGE_SIZE) : 32 - (value & 31);
    }
    return end;
  }

  #newPage(index: number): Int32Array {
    while (this.#pages.length <= index) {
      this.#pages.push(undefined);
      this.#pageSizes.push(0);
    }
    const page = new Int32Array(PAGE_SIZE / 32);
    this.#pages[index] = page;
    return page;
  }
}

const wordOf = (value: number): number => (value & (PAGE_SIZE - 1)) >>> 5;
