import { asBuffer } from '../../../bytes.ts';
import { signedInteger } from '../logical-types.ts';
import { Decimal } from './scalars.ts';

/** Far beyond Hive's 38 digits, and short enough that turning it into digits takes no time. */
export const LONGEST_DECIMAL = 512;
const LARGEST_SCALE = 20_000;
const PADDED_BASE64 = /^(?:[A-Za-z\d+/]{4})*[A-Za-z\d+/]{2}(?:[A-Za-z\d+/][A-Za-z\d+/=]|==)$/;

/** As Kafka Connect's JSON has the bytes of a decimal. */
export function mayBeUnscaled(text: string): boolean {
  return text.length <= (LONGEST_DECIMAL * 4) / 3 && PADDED_BASE64.test(text);
}

/** From the bytes of its unscaled integer, raw or in base64. Undefined for anything else. */
export function unscaledDecimal(unscaled: unknown, scale: unknown): Decimal | undefined {
  const bytes = typeof unscaled === 'string' && mayBeUnscaled(unscaled) ? Buffer.from(unscaled, 'base64') : unscaled;
  if (!(bytes instanceof Uint8Array) || bytes.length === 0 || bytes.length > LONGEST_DECIMAL) return undefined;
  if (typeof scale !== 'number' || !Number.isInteger(scale) || Math.abs(scale) > LARGEST_SCALE) return undefined;
  return new Decimal(signedInteger(asBuffer(bytes), 0, bytes.length), scale);
}
