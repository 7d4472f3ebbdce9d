const DAY = 86_400;
const ZERO = 0x30;
const PLUS = 0x2b;
const MINUS = 0x2d;
const POINT = 0x2e;
const COLON = 0x3a;
const SPACE = 0x20;
const UPPER_T = 0x54;
const UPPER_Z = 0x5a;

const DAYS_BEFORE_MONTH = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365];
const NANOS_PER_DIGIT = [0, 1e8, 1e7, 1e6, 1e5, 1e4, 1e3, 100, 10, 1];
const DAYS_FROM_YEAR_ONE_TO_1970 = 719_162;

/** A day; a time on some clock; or a point in time, known because the clock's offset is. */
export type TimeKind = 'date' | 'clock' | 'instant';

/** Proleptic Gregorian days since 1970, or NaN if there is no such day. */
export function daysOf(year: number, month: number, day: number): number {
  if (month < 1 || month > 12 || day < 1) return Number.NaN;
  const leapDay = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0) ? 1 : 0;
  const dayOfYear = DAYS_BEFORE_MONTH[month - 1] + (month > 2 ? leapDay : 0) + day;
  if (dayOfYear > DAYS_BEFORE_MONTH[month] + (month > 1 ? leapDay : 0)) return Number.NaN;
  // One cycle of 400 years, with its 97 leap days, is added so that the year 0 divides like the others.
  const past = year - 1;
  const centuries = ((past + 400) / 100) | 0;
  const leapDays = ((past + 400) >> 2) - centuries + (centuries >> 2) - 97;
  return past * 365 + leapDays + dayOfYear - 1 - DAYS_FROM_YEAR_ONE_TO_1970;
}

/** Hive reads back only the years 0001 to 9999. */
export function isInHiveYears(seconds: number): boolean {
  return seconds >= -62_135_596_800 && seconds < 253_402_300_800;
}

/** 0 to 99, or so far below zero that any sum with it is too. */
function twoDigits(bytes: Uint8Array, at: number): number {
  const tens = bytes[at] - ZERO;
  const ones = bytes[at + 1] - ZERO;
  return tens >>> 0 > 9 || ones >>> 0 > 9 ? -100_000 : tens * 10 + ones;
}

/** A date or time as its source gave it. One object is filled again for each value. */
export class Moment {
  kind: TimeKind = 'date';
  /** What the clock showed, in whole seconds since it showed 1970. */
  seconds = 0;
  nanos = 0;
  /** Of an instant: the seconds by which the clock was ahead of UTC. */
  offset = 0;

  set(kind: TimeKind, seconds: number, nanos: number, offset: number): void {
    this.kind = kind;
    this.seconds = seconds;
    this.nanos = nanos;
    this.offset = offset;
  }

  /**
   * Reads the usual form of ISO 8601, and returns where it stopped, or -1.
   * Other spellings, and the reason why a value is wrong, are left to slower code.
   */
  scanIso(bytes: Uint8Array, start: number, limit: number): number {
    if (limit - start < 10 || bytes[start + 4] !== MINUS || bytes[start + 7] !== MINUS) return -1;
    const year = twoDigits(bytes, start) * 100 + twoDigits(bytes, start + 2);
    const days = year < 0 ? Number.NaN : daysOf(year, twoDigits(bytes, start + 5), twoDigits(bytes, start + 8));
    if (Number.isNaN(days)) return -1;
    if (limit - start < 19 || (bytes[start + 10] !== UPPER_T && bytes[start + 10] !== SPACE)) {
      this.set('date', days * DAY, 0, 0);
      return start + 10;
    }
    const hour = twoDigits(bytes, start + 11);
    const minute = twoDigits(bytes, start + 14);
    const second = twoDigits(bytes, start + 17);
    if (bytes[start + 13] !== COLON || bytes[start + 16] !== COLON) return -1;
    if (hour >>> 0 > 23 || minute >>> 0 > 59 || second >>> 0 > 59) return -1;
    let at = start + 19;
    let nanos = 0;
    if (at < limit && bytes[at] === POINT) {
      const first = ++at;
      const last = Math.min(limit, first + 9);
      for (; at < last && (bytes[at] - ZERO) >>> 0 <= 9; at++) nanos = nanos * 10 + bytes[at] - ZERO;
      if (at === first) return -1;
      nanos *= NANOS_PER_DIGIT[at - first];
    }
    this.set('clock', days * DAY + hour * 3600 + minute * 60 + second, nanos, 0);
    return at < limit ? this.#scanOffset(bytes, at, limit) : at;
  }

  /** In ISO 8601, an instant in UTC. */
  toString(): string {
    const seconds = this.seconds - this.offset;
    if (!isInHiveYears(seconds)) return `${seconds} seconds from 1970`;
    const text = new Date(seconds * 1000).toISOString();
    if (this.kind === 'date') return text.slice(0, 10);
    const fraction = `.${String(this.nanos).padStart(9, '0')}`.replace(/\.?(000)+$/, '');
    return `${text.slice(0, 19)}${fraction}${this.kind === 'instant' ? 'Z' : ''}`;
  }

  #scanOffset(bytes: Uint8Array, at: number, limit: number): number {
    const sign = bytes[at];
    if (sign === UPPER_Z) {
      this.kind = 'instant';
      return at + 1;
    }
    if ((sign !== PLUS && sign !== MINUS) || limit - at < 6 || bytes[at + 3] !== COLON) return at;
    const hours = twoDigits(bytes, at + 1);
    const minutes = twoDigits(bytes, at + 4);
    if (hours >>> 0 > 17 || minutes >>> 0 > 59) return -1;
    const offset = hours * 3600 + minutes * 60;
    this.kind = 'instant';
    this.offset = sign === PLUS ? offset : 0 - offset;
    return at + 6;
  }
}
