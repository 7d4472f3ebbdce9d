import { viewOf } from '../../../bytes.ts';
import type { Rejection } from '../../record.ts';
import { reject, tooDeep } from '../rejections.ts';
import type { AvroType } from './schema.ts';

const CUT_SHORT = malformed('it ends before its last field');
const LONG_NUMBER = malformed('a number does not end');
const BAD_LENGTH = malformed('a length reaches outside it');
const TOO_MANY_ITEMS = malformed('its collections count more items than it has room for');
const BAD_CHOICE = malformed('a union, enum or boolean has a value that the schema lacks');

/** Nulls and empty records take no bytes, so their number needs a limit of its own. */
const ITEMS_WITHOUT_BYTES = 100_000;

export function malformed(reason: string): Rejection {
  return reject('MALFORMED_RECORD', `The record is not Avro in the expected schema: ${reason}.`);
}

/** A cursor over Avro's binary encoding. At bytes that make no sense it throws a Rejection. */
export class AvroReader {
  bytes: Buffer = Buffer.alloc(0);
  view: DataView = viewOf(this.bytes);
  at = 0;
  end = 0;
  readonly #deepest: number;
  #itemsLeft = 0;

  constructor(deepest: number) {
    this.#deepest = deepest;
  }

  reset(bytes: Buffer, start: number, end: number): void {
    if (bytes !== this.bytes) {
      this.bytes = bytes;
      this.view = viewOf(bytes);
    }
    this.end = end;
    this.rewind(start);
  }

  /** Goes back to read a value again. */
  rewind(to: number): void {
    this.at = to;
    this.#itemsLeft = this.end - to + ITEMS_WITHOUT_BYTES;
  }

  /** A number wherever that is exact. */
  long(): number | bigint {
    const { bytes, end } = this;
    let at = this.at;
    let low = 0;
    for (let shift = 0; shift < 28; shift += 7) {
      if (at === end) throw CUT_SHORT;
      const byte = bytes[at++];
      low |= (byte & 0x7f) << shift;
      if (byte < 0x80) {
        this.at = at;
        return (low >>> 1) ^ -(low & 1);
      }
    }
    let high = 0;
    for (let scale = 1; ; scale *= 128) {
      if (at === end) throw CUT_SHORT;
      if (scale > 2 ** 35) throw LONG_NUMBER;
      const byte = bytes[at++];
      high += (byte & 0x7f) * scale;
      if (byte < 0x80) break;
    }
    this.at = at;
    if (high < 2 ** 25) return low & 1 ? -(high * 2 ** 27 + (low >>> 1)) - 1 : high * 2 ** 27 + (low >>> 1);
    if (high >= 2 ** 36) throw LONG_NUMBER;
    const half = (BigInt(high) << 27n) | BigInt(low >>> 1);
    return low & 1 ? -half - 1n : half;
  }

  /** Which of `count` branches or symbols. */
  choice(count: number): number {
    const index = this.long();
    if (typeof index !== 'number' || index < 0 || index >= count) throw BAD_CHOICE;
    return index;
  }

  boolean(): boolean {
    const byte = this.bytes[this.span(1)];
    if (byte > 1) throw BAD_CHOICE;
    return byte === 1;
  }

  float(): number {
    return this.view.getFloat32(this.span(4), true);
  }

  double(): number {
    return this.view.getFloat64(this.span(8), true);
  }

  /** Passes over bytes of a fixed or a written size, and returns where they start. They end at `at`. */
  span(size?: number): number {
    const length = size ?? this.long();
    if (typeof length !== 'number' || length < 0) throw BAD_LENGTH;
    if (length > this.end - this.at) throw size === undefined ? BAD_LENGTH : CUT_SHORT;
    this.at += length;
    return this.at - length;
  }

  /** The number of items in a collection's next block; 0 after the last. */
  block(): number {
    const count = Number(this.long());
    if (count < 0) this.long();
    this.spend(Math.abs(count));
    return Math.abs(count);
  }

  /** Counts items or fields against what the record could hold, so that time stays in proportion to its size. */
  spend(items: number): void {
    this.#itemsLeft -= items;
    if (this.#itemsLeft < 0) throw TOO_MANY_ITEMS;
  }

  checkDepth(depth: number): void {
    if (depth > this.#deepest) throw tooDeep(this.#deepest);
  }

  skip(type: AvroType, depth: number): void {
    switch (type.kind) {
      case 'null':
        return;
      case 'boolean':
      case 'float':
      case 'double':
        this.span(type.kind === 'boolean' ? 1 : type.kind === 'float' ? 4 : 8);
        return;
      case 'string':
        this.span();
        return;
      case 'bytes':
      case 'uuid':
      case 'decimal':
        this.span(type.size);
        return;
      case 'connect':
        this.skip(type.base, depth);
        return;
      case 'union':
        this.skip(type.branches[this.choice(type.branches.length)], depth);
        return;
      case 'record': {
        this.checkDepth(depth + 1);
        const start = this.at;
        for (const field of type.fields) this.skip(field.type, depth + 1);
        if (this.at === start) this.spend(type.fields.length);
        return;
      }
      case 'array':
      case 'map':
        this.#skipItems(type.items, type.kind === 'map', depth + 1);
        return;
      default:
        this.long();
    }
  }

  #skipItems(items: AvroType, hasKeys: boolean, depth: number): void {
    this.checkDepth(depth);
    for (let left = this.block(); left > 0; left = left - 1 || this.block()) {
      if (hasKeys) this.span();
      this.skip(items, depth);
    }
  }
}
