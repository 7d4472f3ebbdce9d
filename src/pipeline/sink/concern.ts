import type { StepsConfig } from '../../config/steps.ts';
import { count } from '../../errors.ts';
import { CodeTally } from '../code-tally.ts';
import { isMostlyRejected, type Outcomes } from '../outcomes.ts';
import type { Concern } from '../pipeline.ts';

const WINDOW_RECORDS = 1000;
/** On a quiet topic, last week's good records must not hide today's bad ones. */
const WINDOW_MS = 5 * 60_000;
/** Nor should one bad record there, or the first few that are skipped, count as a trend. */
const FEWEST_RECORDS = 10;
/** A pipeline that has stored rows before may only be choosy. */
const LONG_SKIPPING = { records: 1000, milliseconds: 15 * 60_000 };

interface Stretch {
  readonly at: number;
  readonly records: number;
  readonly rejects: CodeTally;
}

/** Notices a pipeline that runs without a fault, and yet stores little of what it reads. */
export class ConcernWatch {
  readonly #skippingSettings: readonly string[];
  /** Oldest first, and without skipped records. */
  readonly #recent: Stretch[] = [];
  #recentRecords = 0;
  #hasStored = false;
  #skipping?: { readonly since: number; readonly until: number; readonly records: number };

  constructor(steps: StepsConfig) {
    // An envelope skips too, but only heartbeats and the like, which are all that an idle database sends.
    this.#skippingSettings = (['where', 'explode', 'transform'] as const).filter((name) => steps[name] !== undefined);
  }

  see({ goodRecords, rejects, skipped }: Omit<Outcomes, 'rows'>, at: number): void {
    if (goodRecords > 0) {
      this.#hasStored = true;
      this.#skipping = undefined;
    } else if (skipped > 0) {
      const { since = at, records = 0 } = this.#skipping ?? {};
      this.#skipping = { since, until: at, records: records + skipped };
    }
    const records = goodRecords + rejects.total;
    if (records === 0) return;
    this.#recent.push({ at, records, rejects });
    this.#recentRecords += records;
    for (;;) {
      const [oldest] = this.#recent;
      const rest = this.#recentRecords - oldest.records;
      if (rest < (at - oldest.at > WINDOW_MS ? FEWEST_RECORDS : WINDOW_RECORDS)) return;
      this.#recent.shift();
      this.#recentRecords = rest;
    }
  }

  current(): Concern | undefined {
    return this.#mostlyRejected() ?? this.#allSkipped();
  }

  #mostlyRejected(): Concern | undefined {
    const newestAt = this.#recent.at(-1)?.at ?? 0;
    const rejects = new CodeTally();
    let records = 0;
    for (const stretch of this.#recent.toReversed()) {
      // A large batch counts only for the part of it that fits the window, or it would outweigh all that follow.
      const room = (newestAt - stretch.at > WINDOW_MS ? FEWEST_RECORDS : WINDOW_RECORDS) - records;
      const taken = records === 0 ? stretch.records : Math.max(0, Math.min(stretch.records, room));
      for (const [code, amount] of stretch.rejects.entries()) {
        const part = Math.floor((amount * taken) / stretch.records);
        if (part > 0) rejects.add(code, part);
      }
      records += taken;
    }
    if (!isMostlyRejected(records - rejects.total, rejects.total)) return undefined;
    return {
      code: 'MOSTLY_REJECTED',
      message:
        `It rejected ${rejects.total.toLocaleString('en-US')} of the last ${count(records, 'record')} that it tried to store ` +
        `(${rejects}). The log has the reasons.`,
    };
  }

  #allSkipped(): Concern | undefined {
    if (this.#skipping === undefined || this.#skippingSettings.length === 0) return undefined;
    const { since, until, records } = this.#skipping;
    const isLong = records >= LONG_SKIPPING.records && until - since >= LONG_SKIPPING.milliseconds;
    if (this.#hasStored ? !isLong : records < FEWEST_RECORDS) return undefined;
    const settings = this.#skippingSettings.map((name) => `\`${name}\``).join(' and ');
    return {
      code: 'ALL_SKIPPED',
      message: `It has skipped ${count(records, 'record')} since ${this.#hasStored ? 'it last stored one' : 'it started, and stored none'}. Check ${settings}.`,
    };
  }
}
