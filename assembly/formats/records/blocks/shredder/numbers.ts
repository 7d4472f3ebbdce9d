// biome-ignore-all lint/correctness/noPrecisionLoss: literals are 64-bit integers in AssemblyScript

import { byteAt } from '../../../wasm/bytes';
import { Column, Kind } from './column';
import { parseDouble } from './host';
import { isExponent, MINUS, POINT, skipNumber, UNUSUAL, ZERO } from './tokens';

/** 64 bits hold any number of this many digits. */
const MOST_DIGITS: usize = 19;
const LARGEST_EXACT_DOUBLE: u64 = 1 << 53;

const POWERS_OF_TEN = memory.data(i32(MOST_DIGITS + 1) * 8, 8);
for (let power: usize = 0, value: u64 = 1; power <= MOST_DIGITS; power++, value *= 10) {
  store<u64>(POWERS_OF_TEN + power * 8, value);
}

export function tenTo(power: usize): u64 {
  return load<u64>(POWERS_OF_TEN + power * 8);
}

/** What `readDigits` has read. It is garbage after more than `MOST_DIGITS`. */
export let digits: u64 = 0;

/** Sets `digits` to `leading` followed by the digits here. Eight are read at once, with no branch on their count. */
export function readDigits(at: usize, leading: u64): usize {
  while (true) {
    const bytes = load<u64>(at) ^ 0x3030303030303030;
    const count = usize(ctz(((bytes + 0x7676767676767676) | bytes) & 0x8080808080808080)) >> 3;
    // With the other bytes shifted out, neighbours are joined: into pairs, into fours, and into one.
    let value = (bytes << (32 - 4 * count)) << (32 - 4 * count);
    value = (value * 10 + (value >> 8)) & 0x00ff00ff00ff00ff;
    value = (value * 100 + (value >> 16)) & 0x0000ffff0000ffff;
    value = (value * 10000 + (value >> 32)) & 0xffffffff;
    leading = leading * tenTo(count) + value;
    at += count;
    if (count < 8) break;
  }
  digits = leading;
  return at;
}

/** For a column of any numeric kind. */
export function readNumber(column: Column, start: usize): usize {
  const isNegative = byteAt(start) === MINUS;
  const first = start + usize(isNegative);
  let at = readDigits(first, 0);
  const whole = at - first;
  if (whole === 0 || (byteAt(first) === ZERO && whole > 1)) return UNUSUAL;
  let decimals: usize = 0;
  if (byteAt(at) === POINT) {
    const fraction = at + 1;
    at = readDigits(fraction, digits);
    decimals = at - fraction;
    if (decimals === 0) return UNUSUAL;
  }
  const isSimple = whole + decimals <= MOST_DIGITS && !isExponent(byteAt(at));

  if (column.kind === Kind.Double) {
    if (!isSimple || digits > LARGEST_EXACT_DOUBLE) return readLongDouble(column, start);
    // Both are exact, so their quotient is rounded correctly.
    const size = f64(i64(digits)) / f64(tenTo(decimals));
    column.add<f64>(isNegative ? -size : size);
    return at;
  }
  const scale: usize = column.scale;
  if (!isSimple || decimals > scale || whole + scale > MOST_DIGITS) return UNUSUAL;
  const unscaled = digits * tenTo(scale - decimals);
  if (unscaled >= column.bound) return UNUSUAL;
  const value = isNegative ? -i64(unscaled) : i64(unscaled);
  if (column.kind === Kind.Int) column.add<i32>(i32(value));
  else column.add<i64>(value);
  return at;
}

function readLongDouble(column: Column, start: usize): usize {
  const end = skipNumber(start);
  if (end === UNUSUAL) return UNUSUAL;
  const value = parseDouble(start, end);
  column.add<f64>(value);
  return abs(value) <= f64.MAX_VALUE ? end : UNUSUAL;
}
