// These work on 16 bytes at a time, so every area that they touch has room to spare after it.

export const SLACK: usize = 64;

export function byteAt(at: usize): u32 {
  return load<u8>(at);
}

/** May write up to 32 bytes too many. The source must be elsewhere, or at least 16 bytes behind. */
export function copyRoughly(to: usize, from: usize, length: usize): void {
  const end = to + length;
  do {
    v128.store(to, v128.load(from));
    v128.store(to, v128.load(from, 16), 16);
    from += 32;
    to += 32;
  } while (to < end);
}

/** How many of the next 16 bytes are alike, up to the first that differs. */
export function alikeOf16(left: usize, right: usize): usize {
  return ctz(~i8x16.bitmask(i8x16.eq(v128.load(left), v128.load(right))));
}

export function sameBytes(left: usize, right: usize, length: usize): bool {
  for (; length > 16; length -= 16, left += 16, right += 16) if (alikeOf16(left, right) < 16) return false;
  return alikeOf16(left, right) >= length;
}
