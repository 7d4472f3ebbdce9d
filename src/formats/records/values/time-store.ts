import type { Column, IntColumn, TimestampColumn } from '../../../columns/column.ts';
import type { Rejection } from '../../record.ts';
import type { Zone } from '../../zone.ts';
import { type Fault, fault, type RejectCode } from '../rejections.ts';
import { isInHiveYears, type Moment } from './moment.ts';
import type { TimeFormat } from './time-pattern.ts';
import { NEAR_1970, OUTSIDE_YEARS } from './time-reader.ts';

const DAY = 86_400;
const MOST_REMEMBERED = 10_000;
const HAS_TIME_OF_DAY = fault(
  'AMBIGUOUS_VALUE',
  'has a time of day, which a DATE would lose. Set `format: yyyy-MM-dd` to keep the day alone.',
);

/** Puts moments into one column. */
export interface TimeStore {
  append(moment: Moment): Fault | undefined;
}

export interface TextWriter {
  text(bytes: Buffer, start: number, end: number): Rejection | undefined;
}

/** What clocks in the zone showed; NaN outside Hive's years. A moment with no offset is on that clock already. */
function clockIn(zone: Zone, moment: Moment): number {
  let seconds = moment.seconds;
  if (moment.kind === 'instant') {
    seconds -= moment.offset;
    if (!(Math.abs(seconds) < 1e12)) return Number.NaN;
    seconds += zone.offsetAt(seconds);
  }
  return isInHiveYears(seconds) ? seconds : Number.NaN;
}

/** DATE, TIMESTAMP and TIMESTAMP WITH LOCAL TIME ZONE. */
export class TimeColumnStore implements TimeStore {
  readonly #column: Column;
  readonly #kind: string;
  readonly #zone: Zone;
  readonly #dropsTimeOfDay: boolean;

  constructor(column: Column, zone: Zone, dropsTimeOfDay: boolean) {
    this.#column = column;
    this.#kind = column.type.kind;
    this.#zone = zone;
    this.#dropsTimeOfDay = dropsTimeOfDay;
  }

  append(moment: Moment): Fault | undefined {
    const clock = clockIn(this.#zone, moment);
    if (Number.isNaN(clock)) return OUTSIDE_YEARS;
    if (this.#kind === 'date') return this.#appendDay(moment, clock);
    if (this.#kind === 'timestamptz') return this.#appendInstant(moment);
    (this.#column as TimestampColumn).append(clock, moment.nanos);
    return undefined;
  }

  #appendDay(moment: Moment, clock: number): Fault | undefined {
    let day = clock / DAY;
    if (!this.#dropsTimeOfDay) {
      // Midnight with an offset is how many libraries write a plain day.
      if (!Number.isInteger(day)) day = moment.seconds / DAY;
      if (!Number.isInteger(day) || moment.nanos !== 0) {
        return moment.kind === 'instant' && Math.abs(moment.seconds) < 365 * DAY ? NEAR_1970 : HAS_TIME_OF_DAY;
      }
      if (!isInHiveYears(day * DAY)) return OUTSIDE_YEARS;
    }
    (this.#column as IntColumn).append(Math.floor(day));
    return undefined;
  }

  #appendInstant(moment: Moment): Fault | undefined {
    const offset = moment.kind === 'instant' ? moment.offset : this.#zone.offsetOfClock(moment.seconds);
    if (typeof offset !== 'number') return offset;
    if (!isInHiveYears(moment.seconds - offset)) return OUTSIDE_YEARS;
    (this.#column as TimestampColumn).append(moment.seconds - offset, moment.nanos);
    return undefined;
  }
}

/** A column with a `format`: it gets the moment as text. Days and hours recur, so their texts are kept. */
export class FormattedStore implements TimeStore {
  readonly #writer: TextWriter;
  readonly #format: TimeFormat;
  readonly #zone: Zone;
  readonly #texts = new Map<number, Buffer>();
  #lastSpan = Number.NaN;
  #lastText: Buffer = Buffer.alloc(0);

  constructor(writer: TextWriter, format: TimeFormat, zone: Zone) {
    this.#writer = writer;
    this.#format = format;
    this.#zone = zone;
  }

  append(moment: Moment): Fault | undefined {
    const clock = clockIn(this.#zone, moment);
    if (Number.isNaN(clock)) return OUTSIDE_YEARS;
    if (this.#format.step === 0) return this.#appendAfresh(moment, clock);
    const span = Math.floor(clock / this.#format.step);
    if (span !== this.#lastSpan) {
      this.#lastText = this.#texts.get(span) ?? this.#remember(span, clock);
      this.#lastSpan = span;
    }
    return this.#write(this.#lastText);
  }

  #remember(span: number, clock: number): Buffer {
    const text = Buffer.from(this.#format.text(clock, 0, 0));
    if (this.#texts.size >= MOST_REMEMBERED) this.#texts.clear();
    this.#texts.set(span, text);
    return text;
  }

  #appendAfresh(moment: Moment, clock: number): Fault | undefined {
    let offset: number | Fault = clock - (moment.seconds - moment.offset);
    if (moment.kind !== 'instant' && this.#format.showsOffset) offset = this.#zone.offsetOfClock(clock);
    if (typeof offset !== 'number') return offset;
    return this.#write(Buffer.from(this.#format.text(clock, moment.nanos, offset)));
  }

  #write(text: Buffer): Fault | undefined {
    const refused = this.#writer.text(text, 0, text.length);
    return refused && fault(refused.code as RejectCode, `does not fit in its \`format\`: ${refused.message}`);
  }
}

/** A text column that is told how to read a time, but not how to show it: it gets ISO 8601. */
export class IsoTextStore implements TimeStore {
  readonly #writer: TextWriter;

  constructor(writer: TextWriter) {
    this.#writer = writer;
  }

  append(moment: Moment): Fault | undefined {
    if (!isInHiveYears(moment.seconds - moment.offset)) return OUTSIDE_YEARS;
    const text = Buffer.from(moment.toString());
    const refused = this.#writer.text(text, 0, text.length);
    return refused && fault(refused.code as RejectCode, `does not fit: ${refused.message}`);
  }
}
