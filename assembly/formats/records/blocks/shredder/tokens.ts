// The tokens of RFC 8259. Each function takes the address where one starts, and returns the address after it.
// A record is followed by a zero byte, which fits no token, so nothing here has to look out for its end.

import { byteAt } from '../../../wasm/bytes';

/** In place of an address: the record is left to the general decoder, which alone says whether it is wrong. */
export const UNUSUAL: usize = 0;

export const SPACE: u32 = 0x20;
export const QUOTE: u32 = 0x22;
export const PLUS: u32 = 0x2b;
export const COMMA: u32 = 0x2c;
export const MINUS: u32 = 0x2d;
export const POINT: u32 = 0x2e;
export const ZERO: u32 = 0x30;
export const COLON: u32 = 0x3a;
export const OPEN_ARRAY: u32 = 0x5b;
export const BACKSLASH: u32 = 0x5c;
export const CLOSE_ARRAY: u32 = 0x5d;
export const OPEN_OBJECT: u32 = 0x7b;
export const CLOSE_OBJECT: u32 = 0x7d;
const LOWER_E: u32 = 0x65;

// The first four bytes of each word, read as one little-endian integer.
export const NULL: u32 = 0x6c6c756e;
export const TRUE: u32 = 0x65757274;
const FALS: u32 = 0x736c6166;

export function skipSpace(at: usize): usize {
  return byteAt(at) > SPACE ? at : skipSomeSpace(at);
}

function skipSomeSpace(at: usize): usize {
  for (let byte = byteAt(at); byte === SPACE || byte === 0x0a || byte === 0x0d || byte === 0x09; ) byte = byteAt(++at);
  return at;
}

/** From the end of a member's name to its value. */
export function skipColon(at: usize): usize {
  if (byteAt(at) !== COLON) at = skipSomeSpace(at);
  return byteAt(at) === COLON ? skipSpace(at + 1) : UNUSUAL;
}

export function skipBoolean(at: usize): usize {
  const word = load<u32>(at);
  const isFalse = u32(word === FALS) & u32(byteAt(at + 4) === LOWER_E);
  return u32(word === TRUE) | isFalse ? at + 4 + isFalse : UNUSUAL;
}

export function isDigit(byte: u32): bool {
  return byte - ZERO <= 9;
}

export function isExponent(byte: u32): bool {
  return (byte | 0x20) === LOWER_E;
}

function skipDigits(at: usize): usize {
  if (!isDigit(byteAt(at))) return UNUSUAL;
  while (isDigit(byteAt(at))) at++;
  return at;
}

export function skipNumber(at: usize): usize {
  if (byteAt(at) === MINUS) at++;
  at = byteAt(at) === ZERO ? at + 1 : skipDigits(at);
  if (at !== UNUSUAL && byteAt(at) === POINT) at = skipDigits(at + 1);
  if (at === UNUSUAL || !isExponent(byteAt(at))) return at;
  const sign = byteAt(at + 1);
  return skipDigits(sign === PLUS || sign === MINUS ? at + 2 : at + 1);
}
