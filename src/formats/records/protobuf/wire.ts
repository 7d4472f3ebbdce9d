import { isUtf8 } from 'node:buffer';
import type { Rejection } from '../../record.ts';
import { reject, shown, tooDeep } from '../rejections.ts';

export const VARINT = 0;
export const FIXED64 = 1;
export const LENGTH = 2;
export const START_GROUP = 3;
const END_GROUP = 4;
export const FIXED32 = 5;

export function malformed(reason: string): Rejection {
  return reject('MALFORMED_RECORD', `Not valid Protobuf: ${reason}.`);
}

const CUT_SHORT = malformed('it ends in the middle of a value');

/** A number where a double holds it exactly. */
export function narrowed(value: bigint): number | bigint {
  return value >= Number.MIN_SAFE_INTEGER && value <= Number.MAX_SAFE_INTEGER ? Number(value) : value;
}

/** Reads Protobuf's wire format from a range of bytes. Every fault is thrown as a Rejection. */
export class WireReader {
  readonly bytes: Buffer;
  readonly end: number;
  at: number;

  constructor(bytes: Buffer, start: number, end: number) {
    this.bytes = bytes;
    this.at = start;
    this.end = end;
  }

  get hasMore(): boolean {
    return this.at < this.end;
  }

  /** Unsigned, of up to 64 bits. */
  varint(): number | bigint {
    let small = 0;
    for (let weight = 1; weight < 2 ** 49; weight *= 128) {
      const byte = this.bytes[this.take(1)];
      small += (byte & 0x7f) * weight;
      if (byte < 0x80) return small;
    }
    let large = BigInt(small);
    for (let shift = 49n; shift < 64n; shift += 7n) {
      const byte = this.bytes[this.take(1)];
      large |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80 && large < 2n ** 64n) return narrowed(large);
    }
    throw malformed('a number has more than 64 bits');
  }

  signed(): number | bigint {
    const value = this.varint();
    return typeof value === 'number' ? value : narrowed(BigInt.asIntN(64, value));
  }

  zigzag(): number | bigint {
    const value = this.varint();
    if (typeof value === 'number') return value % 2 === 0 ? value / 2 : -(value + 1) / 2;
    return narrowed((value >> 1n) ^ -(value & 1n));
  }

  /** A field's number times eight, plus its wire type. */
  tag(): number {
    const tag = Number(this.varint());
    if (tag < 8 || tag >= 2 ** 32) throw malformed(`a field has the number ${Math.floor(tag / 8)}`);
    return tag;
  }

  /** Moves past so many bytes, and returns where they start. */
  take(length: number): number {
    if (length > this.end - this.at) throw CUT_SHORT;
    this.at += length;
    return this.at - length;
  }

  /** The bytes after a length. */
  part(): WireReader {
    return new WireReader(this.bytes, this.take(Number(this.varint())), this.at);
  }

  binary(): Buffer {
    return this.bytes.subarray(this.take(Number(this.varint())), this.at);
  }

  string(): string {
    const text = this.binary();
    if (!isUtf8(text)) throw reject('INVALID_TEXT', `The string ${shown(text, 0, text.length)} is not valid UTF-8.`);
    return text.toString();
  }

  /** The fields between this tag, which has been read, and the one that ends its group. */
  group(tag: number, depth: number, nesting: number): WireReader {
    if (depth >= nesting) throw tooDeep(nesting);
    const start = this.at;
    for (;;) {
      const end = this.at;
      const inner = this.tag();
      if (inner === tag - START_GROUP + END_GROUP) return new WireReader(this.bytes, start, end);
      this.skip(inner, depth + 1, nesting);
    }
  }

  skip(tag: number, depth: number, nesting: number): void {
    const wireType = tag & 7;
    if (wireType === VARINT) this.varint();
    else if (wireType === FIXED64) this.take(8);
    else if (wireType === FIXED32) this.take(4);
    else if (wireType === LENGTH) this.take(Number(this.varint()));
    else if (wireType === START_GROUP) this.group(tag, depth, nesting);
    else throw malformed(wireType === END_GROUP ? 'a group ends that did not start' : `a wire type is ${wireType}`);
  }
}
