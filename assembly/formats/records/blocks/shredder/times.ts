// The usual forms of ISO 8601.

import { byteAt } from '../../../wasm/bytes';
import { Column } from './column';
import { digits, readDigits, tenTo } from './numbers';
import { COLON, MINUS, PLUS, POINT, SPACE, UNUSUAL, ZERO } from './tokens';

const UPPER_T: u32 = 0x54;
const UPPER_Z: u32 = 0x5a;
const NO_DAY = i32.MIN_VALUE;
const DAYS_FROM_MARCH_OF_YEAR_ZERO_TO_1970 = 719_468;
const MONTH_LENGTHS = memory.data<u8>([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]);

/** 0 to 99, or more than any part of a time can be. */
function twoDigits(at: usize): u32 {
  const tens = byteAt(at) - ZERO;
  const ones = byteAt(at + 1) - ZERO;
  return max(tens, ones) > 9 ? 10_000 : tens * 10 + ones;
}

/** Days since 1970. Hive's first and last years are left out, since an offset could lead beyond them. */
function dayAt(at: usize): i32 {
  const year = twoDigits(at) * 100 + twoDigits(at + 2);
  const month = twoDigits(at + 5);
  const day = twoDigits(at + 8);
  if (byteAt(at + 4) !== MINUS || byteAt(at + 7) !== MINUS) return NO_DAY;
  if (year < 2 || year > 9998 || month > 12 || day === 0) return NO_DAY;
  if (day > byteAt(MONTH_LENGTHS + month)) {
    const isLeapYear = year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
    if (!isLeapYear || month !== 2 || day !== 29) return NO_DAY;
  }
  // In a year that begins in March, the leap day comes last, and every five months have 153 days.
  const years = month > 2 ? year : year - 1;
  const months = month > 2 ? month - 3 : month + 9;
  const leapDays = years / 4 - years / 100 + years / 400;
  return i32(years * 365 + leapDays + (153 * months + 2) / 5 + day - 1) - DAYS_FROM_MARCH_OF_YEAR_ZERO_TO_1970;
}

export function readDate(column: Column, at: usize): usize {
  const day = dayAt(at);
  column.add<i32>(day);
  return day === NO_DAY ? UNUSUAL : at + 10;
}

/** Into UTC. */
export function readTimestamp(column: Column, at: usize): usize {
  const day = dayAt(at);
  const separator = byteAt(at + 10);
  const hour = twoDigits(at + 11);
  const minute = twoDigits(at + 14);
  const second = twoDigits(at + 17);
  if (day === NO_DAY || (separator !== UPPER_T && separator !== SPACE)) return UNUSUAL;
  if (byteAt(at + 13) !== COLON || byteAt(at + 16) !== COLON || hour > 23 || max(minute, second) > 59) return UNUSUAL;
  let seconds = i64(day) * 86_400 + hour * 3600 + minute * 60 + second;
  at += 19;

  let nanos: u32 = 0;
  if (byteAt(at) === POINT) {
    const fraction = at + 1;
    at = readDigits(fraction, 0);
    if (at === fraction || at - fraction > 9) return UNUSUAL;
    nanos = u32(digits * tenTo(9 - (at - fraction)));
  }

  const sign = byteAt(at);
  if (sign === UPPER_Z) {
    at++;
  } else if (sign === PLUS || sign === MINUS) {
    const hours = twoDigits(at + 1);
    const minutes = twoDigits(at + 4);
    if (hours > 17 || byteAt(at + 3) !== COLON || minutes > 59) return UNUSUAL;
    const offset = i64(hours * 3600 + minutes * 60);
    seconds += sign === PLUS ? -offset : offset;
    at += 6;
  }
  column.addPair<f64>(f64(seconds), nanos);
  return at;
}
