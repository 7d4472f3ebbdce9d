const DAY = 86_400;
/** An offset that is the same at both ends of one of these spans holds all through it. */
const SPANS = [DAY, 900, 30];
const MOST_REMEMBERED = 50_000;
const OFFSET = /^(?:Z|UTC?|GMT|(?:UTC?|GMT)?([+-])(\d\d?)(?::?([0-5]\d)(?::?([0-5]\d))?)?)$/i;

/** Why a clock time names no single instant. `predicate` is the rest of a sentence that starts with the time. */
interface ClockFault {
  readonly code: 'INVALID_VALUE' | 'AMBIGUOUS_VALUE';
  readonly predicate: string;
}

const zones = new Map<string, Zone | undefined>();
let lookUps = 0;

/** The seconds ahead of UTC that text such as `Z`, `GMT+1` or `-05:30` states. */
function offsetOf(text: string): number | undefined {
  const match = OFFSET.exec(text);
  if (!match) return undefined;
  const [, sign, hours = 0, minutes = 0, seconds = 0] = match;
  const offset = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  if (offset > 18 * 3600) return undefined;
  return sign === '-' ? 0 - offset : offset;
}

/** A time zone, whose rules come from Node's own tables and never from the machine. */
export class Zone {
  readonly name: string;
  readonly #rules: Intl.DateTimeFormat | undefined;
  readonly #offsets = new Map<number, number>();
  // The span last asked about, since Intl takes microseconds to answer.
  #from = Number.NEGATIVE_INFINITY;
  #to = Number.POSITIVE_INFINITY;
  #offset = 0;

  constructor(name: string, rules: Intl.DateTimeFormat | number) {
    this.name = name;
    if (typeof rules === 'number') {
      this.#offset = rules;
    } else {
      this.#rules = rules;
      this.#to = this.#from;
    }
  }

  offsetAt(instant: number): number {
    return instant >= this.#from && instant < this.#to ? this.#offset : this.#findOffset(instant);
  }

  /** The offset while clocks here showed this time, unless they skipped it or showed it twice. */
  offsetOfClock(seconds: number): number | ClockFault {
    const before = this.offsetAt(seconds - DAY);
    const after = this.offsetAt(seconds + DAY);
    if (before === after) return before;
    const fitting = [before, after].filter((offset) => this.offsetAt(seconds - offset) === offset);
    if (fitting.length === 1) return fitting[0];
    const fix = 'Send the offset, or set `timezone` to a fixed one.';
    return fitting.length === 0
      ? { code: 'INVALID_VALUE', predicate: `is a time that clocks in ${this.name} skipped. ${fix}` }
      : { code: 'AMBIGUOUS_VALUE', predicate: `is a time that clocks in ${this.name} showed twice. ${fix}` };
  }

  #findOffset(instant: number): number {
    for (const span of SPANS) {
      const from = Math.floor(instant / span) * span;
      const offset = this.#lookUp(from);
      if (offset !== this.#lookUp(from + span)) continue;
      this.#from = from;
      this.#to = from + span;
      this.#offset = offset;
      return offset;
    }
    return this.#lookUp(instant);
  }

  #lookUp(instant: number): number {
    let offset = this.#offsets.get(instant);
    if (offset === undefined) {
      const text = this.#rules?.format(instant * 1000) ?? '';
      offset = offsetOf(text.slice(text.indexOf('GMT'))) ?? Number.NaN;
      if (this.#offsets.size >= MOST_REMEMBERED) this.#offsets.clear();
      // Records can name any number of zones, and these must not each fill up.
      if (++lookUps % MOST_REMEMBERED === 0) zones.clear();
      this.#offsets.set(instant, offset);
    }
    return offset;
  }
}

export const UTC: Zone = new Zone('UTC', 0);

/** An offset, or a region such as `Europe/Paris`. Not an abbreviation: CST and IST each name several zones. */
export function zoneNamed(name: string): Zone | undefined {
  if (!zones.has(name)) {
    if (zones.size >= 1000) zones.clear();
    zones.set(name, createZone(name));
  }
  return zones.get(name);
}

function createZone(name: string): Zone | undefined {
  const offset = offsetOf(name);
  if (offset !== undefined) return offset === 0 ? UTC : new Zone(name, offset);
  if (!name.includes('/')) return undefined;
  try {
    return new Zone(name, new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset' }));
  } catch {
    return undefined;
  }
}
