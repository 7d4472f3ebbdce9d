// Each `load` puts one 64-bit integer for each of the rows into the table `to`.

import { longAt, setLong, wordAt } from '../wasm/words';

/** The start of 2015. */
const ORC_EPOCH_SECONDS: i64 = 1_420_070_400;
const NANOS_PER_MILLISECOND: u32 = 1_000_000;

export let least: i64 = 0;
export let greatest: i64 = 0;
/** It wraps around. */
export let sum: i64 = 0;

export function loadInts(values: usize, rows: usize, count: u32, to: usize): void {
  for (let i: u32 = 0; i < count; i++) setLong(to, i, i32(wordAt(values, wordAt(rows, i))));
}

export function loadLongs(values: usize, rows: usize, count: u32, to: usize): void {
  for (let i: u32 = 0; i < count; i++) setLong(to, i, longAt(values, wordAt(rows, i)));
}

/** False if one needs more than 64 bits. */
export function loadWideDecimals(values: usize, rows: usize, count: u32, to: usize): bool {
  for (let i: u32 = 0; i < count; i++) {
    const low = longAt(values, wordAt(rows, i) * 2);
    if (longAt(values, wordAt(rows, i) * 2 + 1) !== low >> 63) return false;
    setLong(to, i, low);
  }
  return true;
}

export function loadLengths(offsets: usize, rows: usize, count: u32, to: usize): void {
  for (let i: u32 = 0; i < count; i++) {
    const row = wordAt(rows, i);
    setLong(to, i, wordAt(offsets, row + 1) - wordAt(offsets, row));
  }
}

/** Also sets `least` and `greatest`, in milliseconds. Hive 3.1 reads only whole ones, so they are rounded outwards. */
export function loadSeconds(seconds: usize, nanos: usize, rows: usize, count: u32, to: usize): void {
  let earliest = i64.MAX_VALUE;
  let latest = i64.MIN_VALUE;
  for (let i: u32 = 0; i < count; i++) {
    const row = wordAt(rows, i);
    const whole = i64(load<f64>(seconds + (row << 3)));
    const fraction = wordAt(nanos, row);
    // Readers take a second off a time before 1970 that has milliseconds.
    setLong(to, i, whole - ORC_EPOCH_SECONDS + i64(whole < 0 && fraction >= NANOS_PER_MILLISECOND));
    earliest = min(earliest, whole * 1000 + fraction / NANOS_PER_MILLISECOND);
    latest = max(latest, whole * 1000 + (fraction + NANOS_PER_MILLISECOND - 1) / NANOS_PER_MILLISECOND);
  }
  least = earliest;
  greatest = latest;
}

/** The low three bits say how many zeros were cut from the end, less one. Only whole thousands are cut. */
export function loadNanos(nanos: usize, rows: usize, count: u32, to: usize): void {
  for (let i: u32 = 0; i < count; i++) {
    const value = wordAt(nanos, wordAt(rows, i));
    if (value % NANOS_PER_MILLISECOND === 0) setLong(to, i, value ? ((value / NANOS_PER_MILLISECOND) << 3) | 5 : 0);
    else setLong(to, i, value % 1000 === 0 ? i64(((value / 1000) << 3) | 2) : i64(value) << 3);
  }
}

/** Sets `least`, `greatest` and `sum`. */
export function summarise(values: usize, count: u32): void {
  let low = i64.MAX_VALUE;
  let high = i64.MIN_VALUE;
  let total: i64 = 0;
  for (let i: u32 = 0; i < count; i++) {
    const value = longAt(values, i);
    low = min(low, value);
    high = max(high, value);
    total += value;
  }
  least = low;
  greatest = high;
  sum = total;
}

/** In place. */
export function narrowToBytes(values: usize, count: u32): void {
  for (let i: u32 = 0; i < count; i++) store<u8>(values + i, u8(longAt(values, i)));
}
