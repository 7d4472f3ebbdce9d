import type { RejectedRecord } from '../formats/record.ts';

/** Counts by code. */
export class CodeTally {
  total = 0;
  readonly #counts = new Map<string, number>();

  static of(rejects: readonly Pick<RejectedRecord, 'code'>[]): CodeTally {
    const tally = new CodeTally();
    for (const { code } of rejects) tally.add(code, 1);
    return tally;
  }

  add(code: string, amount: number): void {
    this.total += amount;
    this.#counts.set(code, (this.#counts.get(code) ?? 0) + amount);
  }

  /** The commonest first. */
  entries(): [code: string, amount: number][] {
    return [...this.#counts].sort(([, a], [, b]) => b - a);
  }

  toJSON(): Record<string, number> {
    return Object.fromEntries(this.entries());
  }

  /** Such as `290 WRONG_TYPE, 10 TOO_LONG`. */
  toString(): string {
    return this.entries()
      .map(([code, amount]) => `${amount.toLocaleString('en-US')} ${code}`)
      .join(', ');
  }
}
