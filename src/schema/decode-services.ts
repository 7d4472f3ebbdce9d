import type { FormatConfig } from '../config/format.ts';
import type { DecodeServices } from '../decode/decoder.ts';
import { TypeGuess } from '../decode/type-guess.ts';
import { registryServices } from '../registry/services.ts';

/** How a decoder learns what its records hold: from their registry, or else from their values. */
export function decodeServices(format: FormatConfig): DecodeServices {
  return { ...registryServices(format), newGuess: (samples) => new TypeGuess(samples) };
}
