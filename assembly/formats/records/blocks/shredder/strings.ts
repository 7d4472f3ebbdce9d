import { byteAt, copyRoughly } from '../../../wasm/bytes';
import { BACKSLASH, isDigit, QUOTE, SPACE, UNUSUAL, ZERO } from './tokens';

const LOWER_U: u32 = 0x75;
const NO_UNIT: u32 = u32.MAX_VALUE;

/** Set by `skipRestOfString`. */
export let hadEscapes = false;

/** The first quote, backslash, control character or byte beyond ASCII. */
export function endOfPlainText(at: usize): usize {
  while (true) {
    const bytes = v128.load(at);
    const marks = v128.or(i8x16.eq(bytes, i8x16.splat(i8(QUOTE))), i8x16.eq(bytes, i8x16.splat(i8(BACKSLASH))));
    const found = i8x16.bitmask(v128.or(marks, i8x16.lt_s(bytes, i8x16.splat(i8(SPACE)))));
    if (found !== 0) return at + ctz(found);
    at += 16;
  }
}

export function skipString(at: usize): usize {
  if (byteAt(at) !== QUOTE) return UNUSUAL;
  at = endOfPlainText(at + 1);
  return byteAt(at) === QUOTE ? at + 1 : skipRestOfString(at);
}

/** Checks each escape and each character, up to the closing quote. */
export function skipRestOfString(at: usize): usize {
  hadEscapes = false;
  for (let byte = byteAt(at); byte !== QUOTE; byte = byteAt(at)) {
    if (byte === BACKSLASH) {
      hadEscapes = true;
      if (escapedByte(byteAt(at + 1)) !== 0) at += 2;
      else if (escapedUnit(at) !== NO_UNIT) at += 6;
      else return UNUSUAL;
    } else {
      at = skipCharacter(at);
      if (at === UNUSUAL) return UNUSUAL;
    }
    if (byteAt(at) < 0x80) at = endOfPlainText(at);
  }
  return at + 1;
}

/** One that is beyond ASCII, in well-formed UTF-8. */
export function skipCharacter(at: usize): usize {
  const lead = byteAt(at);
  const second = byteAt(at + 1);
  // The second byte's range rules out overlong forms, surrogates and whatever lies beyond U+10FFFF.
  const lowest: u32 = lead === 0xe0 ? 0xa0 : lead === 0xf0 ? 0x90 : 0x80;
  const highest: u32 = lead === 0xed ? 0x9f : lead === 0xf4 ? 0x8f : 0xbf;
  if (lead < 0xc2 || lead > 0xf4 || second < lowest || second > highest) return UNUSUAL;
  if (lead < 0xe0) return at + 2;
  if ((byteAt(at + 2) & 0xc0) !== 0x80) return UNUSUAL;
  if (lead < 0xf0) return at + 3;
  return (byteAt(at + 3) & 0xc0) === 0x80 ? at + 4 : UNUSUAL;
}

/** What a letter after a backslash stands for, or 0. */
function escapedByte(letter: u32): u32 {
  if (letter === QUOTE || letter === BACKSLASH || letter === 0x2f) return letter;
  if (letter === 0x6e) return 0x0a; // n
  if (letter === 0x72) return 0x0d; // r
  if (letter === 0x74) return 0x09; // t
  if (letter === 0x62) return 0x08; // b
  return letter === 0x66 ? 0x0c : 0; // f
}

/** The UTF-16 unit of a `\uXXXX`. */
function escapedUnit(at: usize): u32 {
  if (byteAt(at) !== BACKSLASH || byteAt(at + 1) !== LOWER_U) return NO_UNIT;
  let unit: u32 = 0;
  for (let place: usize = 2; place < 6; place++) {
    const byte = byteAt(at + place);
    const letter = (byte | 0x20) - 0x61;
    if (!isDigit(byte) && letter > 5) return NO_UNIT;
    unit = (unit << 4) | (isDigit(byte) ? byte - ZERO : letter + 10);
  }
  return unit;
}

/** Copies the inside of a string that has been checked, and returns where the copy ends. */
export function copyUnescaped(to: usize, at: usize, end: usize): usize {
  while (true) {
    const stop = endOfPlainText(at);
    copyRoughly(to, at, stop - at);
    to += stop - at;
    for (at = stop; byteAt(at) >= 0x80; ) store<u8>(to++, byteAt(at++));
    if (at === end) return to;
    if (byteAt(at) !== BACKSLASH) continue;
    if (byteAt(at + 1) !== LOWER_U) {
      store<u8>(to++, escapedByte(byteAt(at + 1)));
      at += 2;
      continue;
    }
    let codePoint = escapedUnit(at);
    at += 6;
    if (codePoint - 0xd800 < 0x800) {
      const low = escapedUnit(at) - 0xdc00;
      if (codePoint >= 0xdc00 || low >= 0x400) return UNUSUAL;
      codePoint = 0x10000 + ((codePoint - 0xd800) << 10) + low;
      at += 6;
    }
    to = writeUtf8(to, codePoint);
  }
}

function writeUtf8(to: usize, codePoint: u32): usize {
  const further: u32 = codePoint < 0x80 ? 0 : codePoint < 0x800 ? 1 : codePoint < 0x10000 ? 2 : 3;
  store<u8>(to++, further === 0 ? codePoint : (0x780 >> further) | (codePoint >> (6 * further)));
  for (let left = further; left > 0; left--) store<u8>(to++, 0x80 | ((codePoint >> (6 * (left - 1))) & 0x3f));
  return to;
}
