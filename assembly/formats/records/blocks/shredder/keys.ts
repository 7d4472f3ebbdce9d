import { copyRoughly, SLACK, sameBytes } from '../../../wasm/bytes';
import { Column } from './column';
import { useOf } from './host';
import { skipString } from './strings';
import { UNUSUAL } from './tokens';

const ARENA_BYTES: usize = 256 * 1024;
const SLOT_BITS: u32 = 12;
const SLOT_BYTES: usize = 4 << SLOT_BITS;
/** Names that collide this often were made to. */
const LONGEST_CHAIN = 16;

const arena = memory.data(i32(ARENA_BYTES + SLACK));
const slots = memory.data(i32(SLOT_BYTES));
let used: usize = 0;

/** Set when no further key can be kept until `forgetKeys`. */
export let keysAreFull = false;

/** A member's name as one producer spells it. The spelling, with its quotes, follows these fields. */
@unmanaged
export class Key {
  owner!: Column;
  length: usize;
  /** Above zero, the column that takes its value. Below, the number under which it is deferred. Zero skips it. */
  use: i32;
  /** The key that followed this one last time. */
  next: Key | null;
  /** Another key in the same slot. */
  chained: Key | null;

  /** Producers keep to an order, so most keys are predicted, and cost this one comparison. */
  isAt(at: usize): bool {
    return sameBytes(at, changetype<usize>(this) + offsetof<Key>(), this.length);
  }
}

export function forgetKeys(): void {
  used = 0;
  keysAreFull = false;
  memory.fill(slots, 0, SLOT_BYTES);
}

/** The key that starts here, in an object that is read into `owner`. Null if the record is unusual. */
export function findKey(owner: Column, start: usize): Key | null {
  const end = skipString(start);
  if (end === UNUSUAL) return null;
  const slot = slots + (hashOf(owner, start, end) << 2);
  let key = load<Key | null>(slot);
  for (let chain = 0; key; chain++) {
    if (key.owner === owner && key.isAt(start)) return key;
    if (chain === LONGEST_CHAIN) return null;
    key = key.chained;
  }
  return learn(owner, start, end, slot);
}

function hashOf(owner: Column, start: usize, end: usize): u32 {
  // biome-ignore lint/correctness/noPrecisionLoss: literals are 64-bit integers in AssemblyScript
  const factor: u64 = 0x9e3779b97f4a7c15;
  let hash = u64(changetype<usize>(owner));
  let at = start;
  for (; at + 8 < end; at += 8) hash = rotl((hash ^ load<u64>(at)) * factor, 32);
  const rest = load<u64>(at) << (64 - 8 * u64(end - at));
  return u32(((hash ^ rotl(rest, 8 * u64(end - at))) * factor) >> (64 - SLOT_BITS));
}

function learn(owner: Column, start: usize, end: usize, slot: usize): Key | null {
  const size = (offsetof<Key>() + end - start + 3) & ~3;
  keysAreFull = used + size > ARENA_BYTES;
  if (keysAreFull) return null;
  const key = changetype<Key>(arena + used);
  used += size;
  key.owner = owner;
  key.length = end - start;
  key.use = useOf(changetype<usize>(owner), start, end);
  key.next = null;
  key.chained = load<Key | null>(slot);
  copyRoughly(changetype<usize>(key) + offsetof<Key>(), start, end - start);
  store<Key>(slot, key);
  return key;
}
