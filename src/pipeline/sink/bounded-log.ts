import type { Logger } from '../../log.ts';
import { CodeTally } from '../code-tally.ts';

const PERIOD_MS = 60_000;
/** For each code, so that a flood of one kind does not hide another. */
const LINES_IN_PERIOD = 5;

export interface Warning {
  readonly code: string;
  /** How many things it stands for. */
  readonly amount?: number;
  /** Warnings with the same subject say the same, so a period shows one of them. */
  readonly subject?: string;
}

/** Logs a few warnings a minute, and then how many it left out. */
export class BoundedLog<Item extends Warning> {
  readonly #log: Logger;
  readonly #describe: (item: Item) => readonly [fields: object, message: string];
  readonly #describeRest: (rest: CodeTally) => string;
  readonly #shown = new Map<string, (string | undefined)[]>();
  #notShown = new CodeTally();
  #hasToldOfRest = false;
  #period?: NodeJS.Timeout;

  constructor(
    log: Logger,
    describe: (item: Item) => readonly [fields: object, message: string],
    describeRest: (rest: CodeTally) => string,
  ) {
    this.#log = log;
    this.#describe = describe;
    this.#describeRest = describeRest;
  }

  warn(items: readonly Item[]): void {
    if (items.length === 0) return;
    this.#period ??= setTimeout(() => this.flush(), PERIOD_MS).unref();
    for (const item of items) {
      const { code, subject, amount = 1 } = item;
      const shown = this.#shown.get(code) ?? [];
      if (shown.length >= LINES_IN_PERIOD || (subject !== undefined && shown.includes(subject))) {
        this.#notShown.add(code, amount);
        continue;
      }
      this.#shown.set(code, [...shown, subject]);
      this.#log.warn(...this.#describe(item));
    }
    // The first are told of at once, so that five lines are not taken for the whole story.
    if (!this.#hasToldOfRest) this.#tellOfRest();
  }

  /** Ends the period. */
  flush(): void {
    clearTimeout(this.#period);
    this.#tellOfRest();
    this.#period = undefined;
    this.#hasToldOfRest = false;
    this.#shown.clear();
  }

  #tellOfRest(): void {
    const rest = this.#notShown;
    if (rest.total === 0) return;
    this.#notShown = new CodeTally();
    this.#hasToldOfRest = true;
    this.#log.warn({ notShown: rest.total, codes: rest.toJSON() }, this.#describeRest(rest));
  }
}
