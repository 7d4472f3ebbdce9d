import type { IntColumn, TimestampColumn } from '../../../columns/column.ts';
import { FIRST_GREGORIAN_DAY } from '../../writing/refusals.ts';
import { UTC, type Zone, zoneNamed } from '../../zone.ts';
import { STREAM } from '../stripe-writer.ts';
import { type FileTraits, StoredReader, spread } from './column-reader.ts';
import { Damage, Refusal } from './faults.ts';
import { IntegerRuns, PIECE } from './integer-runs.ts';
import { IntegerReader } from './number-readers.ts';
import type { Positions } from './stream.ts';
import type { Stripe } from './stripe.ts';

const DAY = 86_400;
const YEAR_1900 = Date.UTC(1900, 0) / 1000;
const YEAR_2015 = Date.UTC(2015, 0) / 1000;
/** A winter and a summer under each zone's latest rules. */
const LATE_SEASONS = [Date.UTC(2037, 0) / 1000, Date.UTC(2037, 6) / 1000];
/** About 270,000 years from 1970, a little short of where JavaScript's dates end. */
const FARTHEST_DAY = 99_000_000;
/** The low three bits of the nanoseconds tell how many zeros were cut from their end. */
const NANO_FACTORS = [1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8];

/** Java takes these for fixed offsets, and Node for cities. */
const FIXED_ZONES: ReadonlyMap<string, string> = new Map([
  ['EST', '-05'],
  ['MST', '-07'],
  ['HST', '-10'],
]);

const words = new Int32Array(PIECE * 2);

/** The Gregorian day that has the year, month and day which `day` has in the Julian calendar. */
function relabelled(day: number): number {
  const sinceMarchOfYear0 = day + 719_470;
  const century = Math.floor(Math.floor((4 * sinceMarchOfYear0 + 3) / 1461) / 100);
  return day + 2 - century + Math.floor(century / 4);
}

function tooFar(): Damage {
  return new Damage('a date is more than 270,000 years away');
}

export class DateReader extends IntegerReader<IntColumn> {
  readonly #isHybrid: boolean;

  constructor(id: number, column: IntColumn, { codec, isHybridCalendar }: FileTraits) {
    super(id, column, codec);
    this.#isHybrid = isHybridCalendar;
  }

  protected override readValues(first: number, count: number, values: number): void {
    super.readValues(first, count, values);
    const days = this.column.values;
    for (let row = first; row < first + count; row++) {
      const day = days[row];
      if (day > FARTHEST_DAY || day < -FARTHEST_DAY) throw tooFar();
      if (day < FIRST_GREGORIAN_DAY && this.#isHybrid) days[row] = relabelled(day);
    }
  }
}

/** Java also has names without a region, such as PST and Japan. */
function writersZone(name: string): Zone {
  let zone = name === '' ? UTC : zoneNamed(FIXED_ZONES.get(name) ?? name);
  try {
    zone ??= zoneNamed(new Intl.DateTimeFormat('en-US', { timeZone: name }).resolvedOptions().timeZone);
  } catch {
    // It is refused below.
  }
  if (zone) return zone;
  throw new Refusal(`its timestamps are in the time zone ${JSON.stringify(name)}, which this Node does not know`);
}

/** A TIMESTAMP is stored as seconds since 2015 began in the writer's zone, and means what clocks there showed. */
export class TimestampReader extends StoredReader<TimestampColumn> {
  readonly #seconds: IntegerRuns;
  readonly #nanos: IntegerRuns;
  readonly #isHybrid: boolean;
  #zone = UTC;
  #base = YEAR_2015;
  /** Java's TimeZone knows no history before 1900, and uses today's standard time there. */
  #earlyOffset = 0;

  constructor(id: number, column: TimestampColumn, { codec, isHybridCalendar }: FileTraits) {
    super(id, column, codec);
    this.#seconds = new IntegerRuns(codec, 'signed');
    this.#nanos = new IntegerRuns(codec, 'unsigned');
    this.#isHybrid = isHybridCalendar;
  }

  protected openValues(stripe: Stripe): void {
    const { version } = stripe.encoding(this.id);
    this.#seconds.open(stripe.stream(this.id, STREAM.data), version);
    this.#nanos.open(stripe.stream(this.id, STREAM.secondary), version);
    const zone = this.column.type.kind === 'timestamptz' ? UTC : writersZone(stripe.timeZone);
    this.#zone = zone;
    this.#base = YEAR_2015 - zone.offsetAt(YEAR_2015 - zone.offsetAt(YEAR_2015));
    this.#earlyOffset = Math.min(...LATE_SEASONS.map((instant) => zone.offsetAt(instant)));
  }

  protected seekValues(positions: Positions): void {
    this.#seconds.seek(positions);
    this.#nanos.seek(positions);
  }

  protected readValues(first: number, count: number, values: number): void {
    const { seconds, nanos, present } = this.column;
    this.#nanos.readLongs(words, 0, values);
    for (let i = 0; i < values; i++) {
      const low = words[i * 2];
      const nano = (words[i * 2 + 1] * 2 ** 29 + (low >>> 3)) * NANO_FACTORS[low & 7];
      if (Math.abs(nano) >= 1e9) throw new Damage('a timestamp has more than a second of nanoseconds');
      nanos[first + i] = nano;
    }
    this.#seconds.readLongs(words, 0, values);
    for (let i = 0; i < values; i++) {
      let second = words[i * 2 + 1] * 2 ** 32 + (words[i * 2] >>> 0) + this.#base;
      if (Math.abs(second) > FARTHEST_DAY * DAY) throw tooFar();
      // Before 1970 writers round towards zero: Java's the milliseconds, and Arrow's with negative nanoseconds.
      const nano = nanos[first + i];
      if (nano < 0 || (second < 0 && nano > 999_999)) second--;
      if (nano < 0) nanos[first + i] = nano + 1e9;
      if (this.#zone !== UTC) second += second < YEAR_1900 ? this.#earlyOffset : this.#zone.offsetAt(second);
      if (second < FIRST_GREGORIAN_DAY * DAY && this.#isHybrid) {
        const day = Math.floor(second / DAY);
        second += (relabelled(day) - day) * DAY;
      }
      seconds[first + i] = second;
    }
    spread(seconds, 1, present, first, count, values);
    spread(nanos, 1, present, first, count, values);
  }
}
