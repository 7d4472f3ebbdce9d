// Tables of 32-bit words and of 64-bit integers, each known by its address.

export function wordAt(table: usize, index: u32): u32 {
  return load<u32>(table + (index << 2));
}

export function setWord(table: usize, index: u32, value: u32): void {
  store<u32>(table + (index << 2), value);
}

/** Returns what the word was before. */
export function addTo(table: usize, index: u32, amount: i32): u32 {
  const before = wordAt(table, index);
  setWord(table, index, before + amount);
  return before;
}

export function clearWords(table: usize, count: u32): void {
  memory.fill(table, 0, count << 2);
}

export function longAt(table: usize, index: u32): i64 {
  return load<i64>(table + (index << 3));
}

export function setLong(table: usize, index: u32, value: i64): void {
  store<i64>(table + (index << 3), value);
}
