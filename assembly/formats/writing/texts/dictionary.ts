// A hash table with open addressing, never more than half full. A slot holds an entry's number plus one.

import { sameBytes } from '../../wasm/bytes';
import { clearWords, longAt, setLong, setWord, wordAt } from '../../wasm/words';

/** Values that collide this often were made to, and would take quadratic time. */
const MOST_PROBES: u32 = 64;

export let dictionarySize: u32 = 0;
let slots: usize = 0;
let slotBits: u32 = 0;
let hashes: usize = 0;
let entryRows: usize = 0;

/** For each row that may be added, the three tables need four words, one 64-bit integer, and one word. */
export function startDictionary(slotTable: usize, hashTable: usize, entryRowTable: usize): void {
  slots = slotTable;
  hashes = hashTable;
  entryRows = entryRowTable;
  dictionarySize = slotBits = 0;
}

/** Notes each row's entry in `entryOf`. Returns false after too many collisions. */
export function addToDictionary(data: usize, offsets: usize, rows: usize, count: u32, entryOf: usize): bool {
  reserve(dictionarySize + count);
  for (let i: u32 = 0; i < count; i++) {
    const row = wordAt(rows, i);
    const start = data + wordAt(offsets, row);
    const length = wordAt(offsets, row + 1) - wordAt(offsets, row);
    const hash = hashOf(start, length);
    for (let probe: u32 = 0; ; probe++) {
      if (probe === MOST_PROBES) return false;
      const slot = slotOf(hash, probe);
      if (wordAt(slots, slot) === 0) {
        setWord(entryRows, dictionarySize, row);
        setLong(hashes, dictionarySize, hash);
        setWord(slots, slot, ++dictionarySize);
      }
      const entry = wordAt(slots, slot) - 1;
      const other = wordAt(entryRows, entry);
      if (longAt(hashes, entry) !== hash || wordAt(offsets, other + 1) - wordAt(offsets, other) !== length) continue;
      if (length > 8 && !sameBytes(start, data + wordAt(offsets, other), length)) continue;
      setWord(entryOf, row, entry);
      break;
    }
  }
  return true;
}

function slotOf(hash: u64, probe: u32): u32 {
  return (u32(hash >> (64 - slotBits)) + probe) & ((1 << slotBits) - 1);
}

function reserve(entries: u32): void {
  if (entries * 2 <= 1 << slotBits) return;
  slotBits = 33 - clz(entries - 1);
  clearWords(slots, 1 << slotBits);
  for (let entry: u32 = 0; entry < dictionarySize; entry++) {
    let probe: u32 = 0;
    while (wordAt(slots, slotOf(longAt(hashes, entry), probe)) !== 0) probe++;
    setWord(slots, slotOf(longAt(hashes, entry), probe), entry + 1);
  }
}

/** Each step can be undone, so values of one length, up to eight bytes, are equal if their hashes are. */
function hashOf(at: usize, length: u32): u64 {
  let hash = mixed(length);
  for (; length > 8; length -= 8, at += 8) hash = mixed(hash ^ load<u64>(at));
  const beyond = (u64.MAX_VALUE << (length * 4)) << (length * 4);
  return mixed(mixed(hash ^ (load<u64>(at) & ~beyond)));
}

function mixed(value: u64): u64 {
  // biome-ignore lint/correctness/noPrecisionLoss: literals are 64-bit integers in AssemblyScript
  return (value ^ (value >> 32)) * 0x9e3779b97f4a7c15;
}
