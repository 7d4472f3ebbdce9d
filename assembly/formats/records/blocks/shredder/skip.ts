import { byteAt } from '../../../wasm/bytes';
import { skipString } from './strings';
import {
  CLOSE_ARRAY,
  CLOSE_OBJECT,
  COLON,
  COMMA,
  NULL,
  OPEN_ARRAY,
  OPEN_OBJECT,
  QUOTE,
  skipBoolean,
  skipColon,
  skipNumber,
  skipSpace,
  UNUSUAL,
} from './tokens';

/** Passes over any value, and checks it on the way. Objects and arrays may nest `levels` deep. */
export function skipValue(at: usize, levels: i32): usize {
  const first = byteAt(at);
  if (first === QUOTE) return skipString(at);
  if (first < COLON) return skipNumber(at);
  if (first === OPEN_OBJECT) return skipItems(at, CLOSE_OBJECT, levels);
  if (first === OPEN_ARRAY) return skipItems(at, CLOSE_ARRAY, levels);
  return load<u32>(at) === NULL ? at + 4 : skipBoolean(at);
}

function skipItems(at: usize, closer: u32, levels: i32): usize {
  if (levels === 0) return UNUSUAL;
  at = skipSpace(at + 1);
  if (byteAt(at) === closer) return at + 1;
  while (true) {
    if (closer === CLOSE_OBJECT) {
      at = skipString(at);
      if (at !== UNUSUAL) at = skipColon(at);
      if (at === UNUSUAL) return UNUSUAL;
    }
    at = skipValue(at, levels - 1);
    if (at === UNUSUAL) return UNUSUAL;
    at = skipSpace(at);
    if (byteAt(at) !== COMMA) return byteAt(at) === closer ? at + 1 : UNUSUAL;
    at = skipSpace(at + 1);
  }
}
