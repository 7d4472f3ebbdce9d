import { asBuffer } from '../../../bytes.ts';
import { Damage } from './faults.ts';

type Value = number | bigint | Buffer;

const VARINT = 0;
const FIXED_64 = 1;
const DELIMITED = 2;
const FIXED_32 = 5;

function malformed(): Damage {
  return new Damage('its metadata is malformed');
}

class Cursor {
  readonly #bytes: Buffer;
  #at = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  get hasMore(): boolean {
    return this.#at < this.#bytes.length;
  }

  /** A number up to 49 bits, and a bigint beyond. */
  varint(): number | bigint {
    let small = 0;
    for (let weight = 1; weight < 2 ** 49; weight *= 128) {
      const byte = this.#byte();
      small += (byte & 0x7f) * weight;
      if (byte < 0x80) return small;
    }
    let large = BigInt(small);
    for (let shift = 49n; shift < 70n; shift += 7n) {
      const byte = this.#byte();
      large |= BigInt(byte & 0x7f) << shift;
      if (byte < 0x80) return BigInt.asUintN(64, large);
    }
    throw malformed();
  }

  value(wireType: number): Value {
    if (wireType === VARINT) return this.varint();
    if (wireType === DELIMITED) return this.#take(count(this.varint()));
    if (wireType === FIXED_64 || wireType === FIXED_32) return this.#take(wireType === FIXED_64 ? 8 : 4);
    throw malformed();
  }

  #byte(): number {
    if (!this.hasMore) throw malformed();
    return this.#bytes[this.#at++];
  }

  #take(size: number): Buffer {
    if (this.#at + size > this.#bytes.length) throw malformed();
    this.#at += size;
    return this.#bytes.subarray(this.#at - size, this.#at);
  }
}

function count(value: Value): number {
  if (typeof value !== 'number') throw malformed();
  return value;
}

function delimited(value: Value): Buffer {
  if (typeof value !== 'object') throw malformed();
  return value;
}

/** A Protocol Buffers message of ORC's metadata. The field numbers are those of `orc_proto.proto`. */
export class Message {
  readonly #fields = new Map<number, Value[]>();

  constructor(bytes: Uint8Array) {
    for (const cursor = new Cursor(asBuffer(bytes)); cursor.hasMore; ) {
      const tag = count(cursor.varint());
      const value = cursor.value(tag & 7);
      const values = this.#fields.get(tag >>> 3);
      if (values) values.push(value);
      else this.#fields.set(tag >>> 3, [value]);
    }
  }

  uint(field: number): number | undefined {
    const value = this.#last(field);
    return value === undefined ? undefined : count(value);
  }

  /** Packed or not. */
  uints(field: number): number[] {
    const all: number[] = [];
    for (const value of this.#fields.get(field) ?? []) {
      if (typeof value !== 'object') all.push(count(value));
      else for (const cursor = new Cursor(value); cursor.hasMore; ) all.push(count(cursor.varint()));
    }
    return all;
  }

  sint(field: number): bigint | undefined {
    const value = this.#last(field);
    if (typeof value === 'object') throw malformed();
    return value === undefined ? undefined : (BigInt(value) >> 1n) ^ -(BigInt(value) & 1n);
  }

  double(field: number): number | undefined {
    const bytes = this.bytes(field);
    if (bytes && bytes.length !== 8) throw malformed();
    return bytes?.readDoubleLE();
  }

  bytes(field: number): Buffer | undefined {
    const value = this.#last(field);
    return value === undefined ? undefined : delimited(value);
  }

  message(field: number): Message | undefined {
    const bytes = this.bytes(field);
    return bytes && new Message(bytes);
  }

  /** A repeated string or message, not yet parsed. */
  repeated(field: number): Buffer[] {
    return (this.#fields.get(field) ?? []).map(delimited);
  }

  messages(field: number): Message[] {
    return this.repeated(field).map((bytes) => new Message(bytes));
  }

  #last(field: number): Value | undefined {
    return this.#fields.get(field)?.at(-1);
  }
}
