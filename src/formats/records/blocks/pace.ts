/** Fewer records do not pay for copying each column out. */
export const SMALLEST_BLOCK = 8;

const SHORTEST_REACH = 32;
const LONGEST_REACH = 4096;
const LONGEST_REST = 1024;

/** Says how far the next block may reach, so that little work is wasted when many records are unusual. */
export class Pace {
  reach: number = LONGEST_REACH;
  #rest = 0;
  #nextRest = 1;

  /** Whether the next record is to be decoded by itself. Ask once for each. */
  isResting(): boolean {
    if (this.#rest === 0) return false;
    this.#rest--;
    return true;
  }

  finished(): void {
    this.reach = Math.min(this.reach * 2, LONGEST_REACH);
    this.#nextRest = 1;
  }

  /** The block met an unusual record, after this many others. */
  stopped(done: number): void {
    this.reach = Math.max(done * 2, SHORTEST_REACH);
    this.#nextRest = done < SMALLEST_BLOCK ? Math.min(this.#nextRest * 2, LONGEST_REST) : 1;
    this.#rest = this.#nextRest;
  }
}
