import { addTo, clearWords, setWord, wordAt } from '../../wasm/words';

/** An entry has a code's length in its low bits, and above them the code, reversed and so ready to be written. */
export const LENGTH_BITS: u32 = 8;
export const LENGTH_MASK: u32 = 0xff;

const MOST_SYMBOLS = 288;
const SYMBOL_BITS: u32 = 9;
const SYMBOL_MASK: u32 = (1 << SYMBOL_BITS) - 1;
const DIGIT_BITS: u32 = 6;
const DIGITS: u32 = 1 << DIGIT_BITS;

/** Each holds a symbol below its count. */
let ranked = memory.data(MOST_SYMBOLS * 4);
let spare = memory.data(MOST_SYMBOLS * 4);
const digitStarts = memory.data(i32(DIGITS + 1) * 4);
const weights = memory.data(MOST_SYMBOLS * 8);
const parents = memory.data(MOST_SYMBOLS * 8);
const perLength = memory.data(17 * 4);
const nextCode = memory.data(17 * 4);

/** Fills `entries` with a canonical code for the symbols that were counted, and with zero for the others. */
export function buildCode(counts: usize, entries: usize, symbols: u32, longest: u32): void {
  countLengths(rank(counts, symbols), longest);
  clearWords(entries, symbols);
  for (let length = longest, place: u32 = 0; length > 0; length--) {
    for (let left = wordAt(perLength, length); left > 0; left--) {
      setWord(entries, wordAt(ranked, place++) & SYMBOL_MASK, length);
    }
  }
  for (let length: u32 = 1, code: u32 = 0; length <= longest; length++) {
    setWord(nextCode, length, code);
    code = (code + wordAt(perLength, length)) << 1;
  }
  for (let symbol: u32 = 0; symbol < symbols; symbol++) {
    const length = wordAt(entries, symbol);
    if (length > 0) addTo(entries, symbol, reversed(addTo(nextCode, length, 1), length) << LENGTH_BITS);
  }
}

/** Puts the symbols in use into `ranked`, the rarest first, and returns their number. */
function rank(counts: usize, symbols: u32): u32 {
  let used: u32 = 0;
  let allBits: u32 = 0;
  for (let symbol: u32 = 0; symbol < symbols; symbol++) {
    const count = wordAt(counts, symbol);
    setWord(ranked, used, (count << SYMBOL_BITS) | symbol);
    used += u32(count > 0);
    allBits |= count;
  }
  // Inflaters want a complete code, which takes two symbols.
  for (let symbol: u32 = 0; used < 2; symbol++) if (wordAt(counts, symbol) === 0) setWord(ranked, used++, symbol);
  for (let shift: u32 = 0; allBits >> shift > 0; shift += DIGIT_BITS) sortByDigit(used, SYMBOL_BITS + shift);
  return used;
}

/** One pass of a radix sort. */
function sortByDigit(used: u32, shift: u32): void {
  const from = ranked;
  clearWords(digitStarts, DIGITS + 1);
  for (let at: u32 = 0; at < used; at++) addTo(digitStarts, ((wordAt(from, at) >> shift) % DIGITS) + 1, 1);
  for (let digit: u32 = 1; digit < DIGITS; digit++) addTo(digitStarts, digit, wordAt(digitStarts, digit - 1));
  for (let at: u32 = 0; at < used; at++) {
    const item = wordAt(from, at);
    setWord(spare, addTo(digitStarts, (item >> shift) % DIGITS, 1), item);
  }
  ranked = spare;
  spare = from;
}

/** Fills `perLength` with the number of codes of each length. */
function countLengths(leaves: u32, longest: u32): void {
  for (let leaf: u32 = 0; leaf < leaves; leaf++) setWord(weights, leaf, wordAt(ranked, leaf) >> SYMBOL_BITS);
  // Branches are made in order of weight, so the two lightest nodes are always at the front of the two queues.
  const root = leaves * 2 - 2;
  for (let made = leaves, leaf: u32 = 0, branch = leaves; made <= root; made++) {
    setWord(weights, made, 0);
    for (let side = 0; side < 2; side++) {
      const takesLeaf = leaf < leaves && (branch === made || wordAt(weights, leaf) <= wordAt(weights, branch));
      const lightest = takesLeaf ? leaf++ : branch++;
      addTo(weights, made, wordAt(weights, lightest));
      setWord(parents, lightest, made);
    }
  }
  const depths = weights;
  setWord(depths, root, 0);
  for (let node = root; node-- > 0; ) setWord(depths, node, wordAt(depths, wordAt(parents, node)) + 1);

  clearWords(perLength, longest + 1);
  let excess = -(1 << i32(longest));
  for (let leaf: u32 = 0; leaf < leaves; leaf++) {
    const length = min(wordAt(depths, leaf), longest);
    addTo(perLength, length, 1);
    excess += 1 << i32(longest - length);
  }
  // Cutting the deep codes short overfilled the code space. Each turn frees one slot, by lengthening a shorter code.
  for (; excess > 0; excess--) {
    let length = longest - 1;
    while (wordAt(perLength, length) === 0) length--;
    addTo(perLength, length, -1);
    addTo(perLength, length + 1, 2);
    addTo(perLength, longest, -1);
  }
}

function reversed(code: u32, length: u32): u32 {
  let bits = ((code & 0x5555) << 1) | ((code >> 1) & 0x5555);
  bits = ((bits & 0x3333) << 2) | ((bits >> 2) & 0x3333);
  bits = ((bits & 0x0f0f) << 4) | ((bits >> 4) & 0x0f0f);
  return (((bits & 0xff) << 8) | (bits >> 8)) >> (16 - length);
}
