// A Deflate (RFC 1951) compressor for column streams. It is several times faster than zlib's lowest level, because it
// first samples each block: noise is left alone, and bytes that do not repeat, such as random ids, skip the search
// for matches. It also has no set-up cost, which would dominate small stripes.

import { clearWords, setWord, wordAt } from '../wasm/words';
import { writeBody } from './deflate/body';
import { writeHeader } from './deflate/header';
import { buildCode } from './deflate/huffman';
import { countLiterals, findMatches } from './deflate/search';
import {
  DISTANCE_SYMBOLS,
  distanceCounts,
  distanceEntries,
  END_OF_BLOCK,
  LITERAL_SYMBOLS,
  LONGEST_CODE,
  literalCounts,
  literalEntries,
  matchAt,
} from './deflate/symbols';

export { input, LARGEST_BLOCK, output } from './deflate/symbols';

const SAMPLE: u32 = 4096;
const NOISE_BITS_PER_BYTE: f32 = 7.5;
const BITS_PER_MATCH: f32 = 20;
/** Matches must save this share of the sample to be worth the search. */
const WORTHWHILE_SAVING: f32 = 0.05;

/** Compresses `input` into `output` as one block, and returns its size there. For noise it returns `size`. */
export function deflate(size: u32): u32 {
  const sample = min(size, SAMPLE);
  clearWords(literalCounts, LITERAL_SYMBOLS);
  countLiterals(0, sample);
  const bitsPerByte = entropy(sample);

  clearWords(literalCounts, LITERAL_SYMBOLS);
  clearWords(distanceCounts, DISTANCE_SYMBOLS);
  let found = findMatches(0, sample, 0);
  if (savedBits(found, bitsPerByte) > f32(sample) * bitsPerByte * WORTHWHILE_SAVING)
    found = findMatches(sample, size, found);
  else if (bitsPerByte < NOISE_BITS_PER_BYTE) countLiterals(sample, size);
  else return size;

  setWord(literalCounts, END_OF_BLOCK, 1);
  buildCode(literalCounts, literalEntries, LITERAL_SYMBOLS, LONGEST_CODE);
  buildCode(distanceCounts, distanceEntries, DISTANCE_SYMBOLS, LONGEST_CODE);
  return (writeBody(writeHeader(), found, size) + 7) >> 3;
}

/** Bits a byte under a Huffman code, which cannot go below one. */
function entropy(total: u32): f32 {
  let bits: f32 = 0;
  for (let byte: u32 = 0; byte < 256; byte++) {
    const count = f32(wordAt(literalCounts, byte));
    if (count > 1) bits += count * Mathf.log2(count);
  }
  return max<f32>(1, Mathf.log2(f32(total)) - bits / f32(total));
}

function savedBits(found: u32, bitsPerByte: f32): f32 {
  let matched: u32 = 0;
  for (let index: u32 = 0; index < found; index++) matched += matchAt(index).length;
  return f32(matched) * bitsPerByte - f32(found) * BITS_PER_MATCH;
}
