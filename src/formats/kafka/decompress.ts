import { bytesOf, type Inflated } from '../compression/inflated.ts';
import { inflateLz4 } from '../compression/lz4.ts';
import { inflateSnappy } from '../compression/snappy.ts';
import { inflateZstd } from '../compression/unzstd.ts';
import { inflateWithZlib } from '../compression/zlib-engine.ts';

export const UNCOMPRESSED = 0;
const GZIP = 1;
const SNAPPY = 2;
const LZ4 = 3;
const ZSTD = 4;

/** For a batch whose checksum is right. Throws `TooLarge` at the output's limit, and some other error for nonsense. */
export function decompress(codec: number, input: DataView, start: number, end: number, output: Inflated): void {
  if (codec === LZ4) inflateLz4(input, start, end, output);
  else if (codec === SNAPPY) inflateSnappy(input, start, end, output);
  else if (codec === GZIP) inflateWithZlib('gzip', bytesOf(input, start, end), output);
  else if (codec === ZSTD) inflateZstd(bytesOf(input, start, end), output, true);
  else throw new Error(`there is no codec ${codec}`);
}
