import { wordAt } from '../wasm/words';

export let leastDouble: f64 = 0;
export let greatestDouble: f64 = 0;
export let doubleSum: f64 = 0;

/** In `size` bytes each: four or eight. Also sets the figures above. */
export function writeDoubles(out: usize, values: usize, rows: usize, count: u32, size: u32): usize {
  let low = f64.POSITIVE_INFINITY;
  let high = f64.NEGATIVE_INFINITY;
  let total: f64 = 0;
  for (let i: u32 = 0; i < count; i++, out += size) {
    const value = load<f64>(values + (wordAt(rows, i) << 3));
    if (size === 4) store<f32>(out, f32(value));
    else store<f64>(out, value);
    if (value < low) low = value;
    if (value > high) high = value;
    total += value;
  }
  leastDouble = low;
  greatestDouble = high;
  doubleSum = total;
  return out;
}
