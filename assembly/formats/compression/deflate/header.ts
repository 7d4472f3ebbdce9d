import { byteAt } from '../../wasm/bytes';
import { addTo, clearWords, setWord, wordAt } from '../../wasm/words';
import { putBits, putEntry } from './bits';
import { buildCode, LENGTH_MASK } from './huffman';
import { DISTANCE_SYMBOLS, distanceEntries, FIRST_LENGTH_SYMBOL, LITERAL_SYMBOLS, literalEntries } from './symbols';

const LAST_BLOCK_WITH_OWN_CODES: u32 = 0b101;
const SYMBOLS: u32 = 19;
const ORDER = memory.data<u8>([16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15]);
const FEW_ZEROS: u32 = 17;
const MANY_ZEROS: u32 = 18;

const counts = memory.data(i32(SYMBOLS) * 4);
const entries = memory.data(i32(SYMBOLS) * 4);
/** The symbols that spell the code lengths. One for a run of zeros has its extra bits above it. */
const listed = memory.data(i32(LITERAL_SYMBOLS + DISTANCE_SYMBOLS) * 4);

/** Describes both codes, and returns the position after them. */
export function writeHeader(): u32 {
  const literals = usedOf(literalEntries, LITERAL_SYMBOLS);
  const distances = usedOf(distanceEntries, DISTANCE_SYMBOLS);
  clearWords(counts, SYMBOLS);
  const total = listLengths(distanceEntries, distances, listLengths(literalEntries, literals, 0));
  buildCode(counts, entries, SYMBOLS, 7);

  let position = putBits(0, LAST_BLOCK_WITH_OWN_CODES | ((literals - FIRST_LENGTH_SYMBOL) << 3), 8);
  position = putBits(position, (distances - 1) | ((SYMBOLS - 4) << 5), 9);
  for (let at: u32 = 0; at < SYMBOLS; at++) {
    position = putBits(position, wordAt(entries, byteAt(ORDER + at)) & LENGTH_MASK, 3);
  }
  for (let at: u32 = 0; at < total; at++) {
    const symbol = wordAt(listed, at) & 0xff;
    position = putEntry(position, wordAt(entries, symbol));
    if (symbol >= FEW_ZEROS) position = putBits(position, wordAt(listed, at) >> 8, symbol === FEW_ZEROS ? 3 : 7);
  }
  return position;
}

function usedOf(code: usize, symbols: u32): u32 {
  while (wordAt(code, symbols - 1) === 0) symbols--;
  return symbols;
}

function listLengths(code: usize, symbols: u32, total: u32): u32 {
  for (let at: u32 = 0; at < symbols; ) {
    let zeros: u32 = 0;
    while (at + zeros < symbols && zeros < 138 && wordAt(code, at + zeros) === 0) zeros++;
    let symbol = wordAt(code, at) & LENGTH_MASK;
    if (zeros >= 11) symbol = MANY_ZEROS | ((zeros - 11) << 8);
    else if (zeros >= 3) symbol = FEW_ZEROS | ((zeros - 3) << 8);
    setWord(listed, total++, symbol);
    addTo(counts, symbol & 0xff, 1);
    at += zeros >= 3 ? zeros : 1;
  }
  return total;
}
