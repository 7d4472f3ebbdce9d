import { byteAt } from '../wasm/bytes';
import { wordAt } from '../wasm/words';

const LONGEST_LITERALS: usize = 128;
const SHORTEST_REPEAT: usize = 3;
const LONGEST_REPEAT: usize = 130;

/** ORC's run-length encoding of bytes, for TINYINT and for packed bits. */
export function writeByteRuns(out: usize, start: usize, end: usize): usize {
  let written = start;
  for (let at = start; at + SHORTEST_REPEAT <= end; ) {
    const byte = byteAt(at);
    if (byteAt(at + 1) !== byte || byteAt(at + 2) !== byte) {
      at++;
      continue;
    }
    out = writeLiterals(out, written, at);
    const limit = min(end, at + LONGEST_REPEAT);
    written = at + SHORTEST_REPEAT;
    while (written < limit && byteAt(written) === byte) written++;
    store<u8>(out++, written - at - SHORTEST_REPEAT);
    store<u8>(out++, byte);
    at = written;
  }
  return writeLiterals(out, written, end);
}

function writeLiterals(out: usize, start: usize, end: usize): usize {
  for (let at = start; at < end; at += LONGEST_LITERALS) {
    const count = min(LONGEST_LITERALS, end - at);
    store<u8>(out++, -count);
    memory.copy(out, at, count);
    out += count;
  }
  return out;
}

/** Adds a bit for each row to `packed`, from `bit` on. Each flag is a zero or a one, in `flagSize` bytes. */
export function packBits(packed: usize, bit: u32, flags: usize, flagSize: u32, rows: usize, count: u32): void {
  let byte = byteAt(packed + (bit >> 3)) >> (8 - (bit & 7));
  for (let i: u32 = 0; i < count; i++, bit++) {
    byte = (byte << 1) | byteAt(flags + wordAt(rows, i) * flagSize);
    store<u8>(packed + (bit >> 3), byte << (7 - (bit & 7)));
  }
}
