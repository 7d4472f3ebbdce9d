import { ByteWriter } from '../byte-writer.ts';

const VARINT = 0;
const FIXED_64 = 1;
const DELIMITED = 2;

/** The few Protocol Buffers field types that ORC's metadata uses. The numbers are those of `orc_proto.proto`. */
export class ProtoWriter extends ByteWriter {
  uint(field: number, value: number): void {
    this.varint(field * 8 + VARINT);
    this.varint(value);
  }

  sint(field: number, value: number | bigint): void {
    this.varint(field * 8 + VARINT);
    this.zigzag(value);
  }

  double(field: number, value: number): void {
    this.varint(field * 8 + FIXED_64);
    this.float(value, 8);
  }

  string(field: number, value: string): void {
    const start = this.open(field);
    this.text(value);
    this.close(start);
  }

  packed(field: number, values: readonly number[]): void {
    const start = this.open(field);
    for (const value of values) this.varint(value);
    this.close(start);
  }

  /** Starts a nested message. Pass the result to `close` after its last field. */
  open(field: number): number {
    this.varint(field * 8 + DELIMITED);
    this.byte(0);
    return this.length;
  }

  close(start: number): void {
    const size = this.length - start;
    if (size < 0x80) {
      this.bytes[start - 1] = size;
      return;
    }
    const further = Math.floor((31 - Math.clz32(size)) / 7);
    this.reserve(further + 8);
    this.bytes.copyWithin(start + further, start, this.length);
    this.length = start - 1;
    this.varint(size);
    this.length += size;
  }
}
