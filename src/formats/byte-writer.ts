import { copyBytes, noteOutgrown, viewOf } from '../bytes.ts';

/** A growable buffer for file writers. Hot loops `reserve` once, write through `bytes` or `view`, and set `length`. */
export class ByteWriter {
  bytes: Buffer = Buffer.allocUnsafeSlow(256);
  view: DataView = viewOf(this.bytes);
  length = 0;

  reserve(count: number): void {
    if (this.length + count <= this.bytes.length) return;
    const larger = Buffer.allocUnsafeSlow(Math.max(this.length + count, this.bytes.length * 2));
    this.bytes.copy(larger, 0, 0, this.length);
    noteOutgrown(this.bytes);
    this.bytes = larger;
    this.view = viewOf(larger);
  }

  clear(): this {
    this.length = 0;
    return this;
  }

  /** What has been written; valid until the next write. */
  contents(): Buffer {
    return this.bytes.subarray(0, this.length);
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  /** Little-endian. */
  int32(value: number): void {
    this.reserve(4);
    this.view.setInt32(this.length, value, true);
    this.length += 4;
  }

  /** Little-endian, in four or eight bytes. */
  float(value: number, size: 4 | 8): void {
    this.reserve(size);
    if (size === 4) this.view.setFloat32(this.length, value, true);
    else this.view.setFloat64(this.length, value, true);
    this.length += size;
  }

  append(source: Uint8Array, start: number = 0, end: number = source.length): void {
    this.reserve(end - start);
    copyBytes(source, start, end, this.bytes, this.length);
    this.length += end - start;
  }

  text(value: string): void {
    this.reserve(value.length * 3);
    this.length += this.bytes.write(value, this.length);
  }

  /** Base 128, for a safe integer that is not negative. */
  varint(value: number): void {
    this.reserve(8);
    const { bytes } = this;
    let at = this.length;
    let rest = value;
    for (; rest > 0x7fffffff; rest = Math.floor(rest / 128)) bytes[at++] = rest | 0x80;
    let small = rest | 0;
    for (; small > 0x7f; small >>= 7) bytes[at++] = small | 0x80;
    bytes[at++] = small;
    this.length = at;
  }

  /** Base 128 with the sign in the lowest bit. */
  zigzag(value: number | bigint): void {
    if (typeof value === 'number' && Math.abs(value) < 2 ** 52) {
      this.varint(value < 0 ? -2 * value - 1 : 2 * value);
      return;
    }
    let rest = value < 0 ? ~(BigInt(value) << 1n) : BigInt(value) << 1n;
    for (; rest > 0x7fn; rest >>= 7n) this.byte(Number(rest & 0x7fn) | 0x80);
    this.byte(Number(rest));
  }
}

/** A copy of what the writers hold, alone in its ArrayBuffer. */
export function joined(...writers: readonly ByteWriter[]): Uint8Array {
  const whole = Buffer.allocUnsafeSlow(writers.reduce((sum, writer) => sum + writer.length, 0));
  let at = 0;
  for (const writer of writers) {
    copyBytes(writer.bytes, 0, writer.length, whole, at);
    at += writer.length;
  }
  return whole;
}
