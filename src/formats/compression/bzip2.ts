import type { ByteStream } from '../byte-stream.ts';

/** Ours, because npm's decoders refuse the randomised blocks that Hadoop still writes for repetitive text. */

const BLOCK_MARK = 0x314159265359;
const END_MARK = 0x177245385090;
const LONGEST_CODE = 20;
const SYMBOLS_PER_SELECTOR = 50;
/** Of 900,000 symbols at the longest code, and the tables before them. */
const LARGEST_BLOCK_BYTES = 2_400_000;

/** Fixed by the format: the distances between the bytes whose lowest bit a randomised block has flipped. */
const FLIP_DISTANCES = [
  619, 720, 127, 481, 931, 816, 813, 233, 566, 247, 985, 724, 205, 454, 863, 491, 741, 242, 949, 214, 733, 859, 335,
  708, 621, 574, 73, 654, 730, 472, 419, 436, 278, 496, 867, 210, 399, 680, 480, 51, 878, 465, 811, 169, 869, 675, 611,
  697, 867, 561, 862, 687, 507, 283, 482, 129, 807, 591, 733, 623, 150, 238, 59, 379, 684, 877, 625, 169, 643, 105, 170,
  607, 520, 932, 727, 476, 693, 425, 174, 647, 73, 122, 335, 530, 442, 853, 695, 249, 445, 515, 909, 545, 703, 919, 874,
  474, 882, 500, 594, 612, 641, 801, 220, 162, 819, 984, 589, 513, 495, 799, 161, 604, 958, 533, 221, 400, 386, 867,
  600, 782, 382, 596, 414, 171, 516, 375, 682, 485, 911, 276, 98, 553, 163, 354, 666, 933, 424, 341, 533, 870, 227, 730,
  475, 186, 263, 647, 537, 686, 600, 224, 469, 68, 770, 919, 190, 373, 294, 822, 808, 206, 184, 943, 795, 384, 383, 461,
  404, 758, 839, 887, 715, 67, 618, 276, 204, 918, 873, 777, 604, 560, 951, 160, 578, 722, 79, 804, 96, 409, 713, 940,
  652, 934, 970, 447, 318, 353, 859, 672, 112, 785, 645, 863, 803, 350, 139, 93, 354, 99, 820, 908, 609, 772, 154, 274,
  580, 184, 79, 626, 630, 742, 653, 282, 762, 623, 680, 81, 927, 626, 789, 125, 411, 521, 938, 300, 821, 78, 343, 175,
  128, 250, 170, 774, 972, 275, 999, 639, 495, 78, 352, 126, 857, 956, 358, 619, 580, 124, 737, 594, 701, 612, 669, 112,
  134, 694, 363, 992, 809, 743, 168, 974, 944, 375, 748, 52, 600, 747, 642, 182, 862, 81, 344, 805, 988, 739, 511, 655,
  814, 334, 249, 515, 897, 955, 664, 981, 649, 113, 974, 459, 893, 228, 433, 837, 553, 268, 926, 240, 102, 654, 459, 51,
  686, 754, 806, 760, 493, 403, 415, 394, 687, 700, 946, 670, 656, 610, 738, 392, 760, 799, 887, 653, 978, 321, 576,
  617, 626, 502, 894, 679, 243, 440, 680, 879, 194, 572, 640, 724, 926, 56, 204, 700, 707, 151, 457, 449, 797, 195, 791,
  558, 945, 679, 297, 59, 87, 824, 713, 663, 412, 693, 342, 606, 134, 108, 571, 364, 631, 212, 174, 643, 304, 329, 343,
  97, 430, 751, 497, 314, 983, 374, 822, 928, 140, 206, 73, 263, 980, 736, 876, 478, 430, 305, 170, 514, 364, 692, 829,
  82, 855, 953, 676, 246, 369, 970, 294, 750, 807, 827, 150, 790, 288, 923, 804, 378, 215, 828, 592, 281, 565, 555, 710,
  82, 896, 831, 547, 261, 524, 462, 293, 465, 502, 56, 661, 821, 976, 991, 658, 869, 905, 758, 745, 193, 768, 550, 608,
  933, 378, 286, 215, 979, 792, 961, 61, 688, 793, 644, 986, 403, 106, 366, 905, 644, 372, 567, 466, 434, 645, 210, 389,
  550, 919, 135, 780, 773, 635, 389, 707, 100, 626, 958, 165, 504, 920, 176, 193, 713, 857, 265, 203, 50, 668, 108, 645,
  990, 626, 197, 510, 357, 358, 850, 858, 364, 936, 638,
];

const CRC_TABLE = Int32Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 24;
  for (let bit = 0; bit < 8; bit++) crc = (crc << 1) ^ (crc < 0 ? 0x04c11db7 : 0);
  return crc;
});

class Bits {
  bytes: Uint8Array = new Uint8Array(0);
  at = 0;

  read(count: number): number {
    if (this.at + count > this.bytes.length * 8) throw new Error('it is cut short');
    let value = 0;
    for (const end = this.at + count; this.at < end; this.at++) {
      value = value * 2 + ((this.bytes[this.at >> 3] >> (7 - (this.at & 7))) & 1);
    }
    return value;
  }
}

/** A canonical Huffman code. */
interface Code {
  readonly countsByLength: Uint16Array;
  readonly symbols: readonly number[];
}

/** Gives each block once its checksum has been found right. */
export async function* unbzipped(stream: ByteStream): AsyncGenerator<Uint8Array> {
  const bits = new Bits();
  const refill = async (): Promise<void> => {
    await stream.take(bits.at >> 3);
    bits.at &= 7;
    bits.bytes = await stream.peek(LARGEST_BLOCK_BYTES);
  };
  for (await refill(); bits.bytes.length > 0; await refill()) {
    const [magic, level] = [bits.read(24), bits.read(8) - 0x30];
    check(magic === 0x425a68 && level >= 1 && level <= 9);
    let streamCrc = 0;
    for (let mark = bits.read(48); mark !== END_MARK; mark = bits.read(48)) {
      check(mark === BLOCK_MARK);
      const crc = bits.read(32) | 0;
      const block = readBlock(bits, level * 100_000);
      check(crcOf(block) === crc);
      streamCrc = ((streamCrc << 1) | (streamCrc >>> 31)) ^ crc;
      yield block;
      await refill();
    }
    check((bits.read(32) | 0) === streamCrc);
    bits.read(-bits.at & 7);
  }
}

function readBlock(bits: Bits, capacity: number): Uint8Array {
  const [isRandomised, origin] = [bits.read(1), bits.read(24)];
  const block = unsorted(readSorted(bits, capacity), origin);
  if (isRandomised) {
    for (let turn = 0, at = FLIP_DISTANCES[0] - 2; at < block.length; at += FLIP_DISTANCES[++turn % 512])
      block[at] ^= 1;
  }
  return withRunsExpanded(block);
}

/** Undoes the Huffman codes, the runs of zeros and the move-to-front. */
function readSorted(bits: Bits, capacity: number): Uint8Array {
  const setBits = (): number[] => upTo(16).filter(() => bits.read(1) === 1);
  const recent = Uint8Array.from(setBits().flatMap((high) => setBits().map((low) => high * 16 + low)));
  const [codeCount, selectorCount] = [bits.read(3), bits.read(15)];
  const order = Uint8Array.from(upTo(codeCount));
  const selectors = upTo(selectorCount).map(() => {
    let index = 0;
    while (bits.read(1) === 1) index++;
    return moveToFront(order, index);
  });
  const codes = upTo(codeCount).map(() => readCode(bits, recent.length + 2));

  const block = new Uint8Array(capacity);
  let length = 0;
  for (let count = 0, weight = 1; ; count++) {
    check(count < selectorCount * SYMBOLS_PER_SELECTOR);
    const symbol = readSymbol(bits, codes[selectors[Math.floor(count / SYMBOLS_PER_SELECTOR)]]);
    if (symbol === recent.length + 1) return block.subarray(0, length);
    // The first two symbols are the digits 1 and 2 of a run's length.
    const end = length + (symbol < 2 ? (symbol + 1) * weight : 1);
    check(end <= capacity);
    block.fill(symbol < 2 ? recent[0] : moveToFront(recent, symbol - 1), length, end);
    weight = symbol < 2 ? weight * 2 : 1;
    length = end;
  }
}

function readCode(bits: Bits, symbolCount: number): Code {
  const countsByLength = new Uint16Array(LONGEST_CODE + 1);
  let length = bits.read(5);
  const lengths = upTo(symbolCount).map(() => {
    while (bits.read(1) === 1) length += bits.read(1) === 1 ? -1 : 1;
    check(length >= 1 && length <= LONGEST_CODE);
    countsByLength[length]++;
    return length;
  });
  return { countsByLength, symbols: upTo(symbolCount).sort((a, b) => lengths[a] - lengths[b]) };
}

function readSymbol(bits: Bits, { countsByLength, symbols }: Code): number {
  for (let length = 1, rank = 0, passed = 0; ; length++) {
    check(length <= LONGEST_CODE);
    rank = rank * 2 + bits.read(1);
    if (rank < countsByLength[length]) return symbols[passed + rank];
    rank -= countsByLength[length];
    passed += countsByLength[length];
  }
}

function moveToFront(list: Uint8Array, index: number): number {
  check(index < list.length);
  const value = list[index];
  list.copyWithin(1, 0, index)[0] = value;
  return value;
}

/** Undoes the Burrows-Wheeler transform. */
function unsorted(sorted: Uint8Array, origin: number): Uint8Array {
  check(origin < sorted.length);
  const starts = new Uint32Array(257);
  for (const byte of sorted) starts[byte + 1]++;
  for (let byte = 1; byte < 256; byte++) starts[byte] += starts[byte - 1];
  const next = new Uint32Array(sorted.length);
  for (let at = 0; at < sorted.length; at++) next[starts[sorted[at]]++] = at;
  const block = new Uint8Array(sorted.length);
  for (let at = 0, from = next[origin]; at < block.length; at++, from = next[from]) block[at] = sorted[from];
  return block;
}

/** After four equal bytes, the next says how many more follow. */
function withRunsExpanded(block: Uint8Array): Uint8Array {
  const parts: Uint8Array[] = [];
  let start = 0;
  for (let at = 0, run = 0; at < block.length; at++) {
    if (run === 4) {
      parts.push(block.subarray(start, at), Buffer.alloc(block[at], block[at - 1]));
      [start, run] = [at + 1, 0];
    } else {
      run = run > 0 && block[at] === block[at - 1] ? run + 1 : 1;
    }
  }
  return Buffer.concat([...parts, block.subarray(start)]);
}

function crcOf(bytes: Uint8Array): number {
  let crc = -1;
  for (const byte of bytes) crc = (crc << 8) ^ CRC_TABLE[(crc >>> 24) ^ byte];
  return ~crc;
}

function upTo(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

function check(isValid: boolean): void {
  if (!isValid) throw new Error('it is not valid bzip2');
}
