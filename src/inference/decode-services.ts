import { registryServices } from '../clients/registry/services.ts';
import type { FormatConfig } from '../config/format.ts';
import type { DecodeServices } from '../formats/records/decoder.ts';
import { TypeGuess } from './type-guess.ts';

/** How a decoder learns what its records hold: from their registry, or else from their values. */
export function decodeServices(format: FormatConfig, nullIf?: readonly string[]): DecodeServices {
  return { ...registryServices(format), newGuess: () => new TypeGuess(nullIf) };
}
