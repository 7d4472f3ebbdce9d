import { instantiate, type WasmMemory } from '../wasm/instance.ts';
import { BLOCKS_WASM } from './blocks-wasm.ts';

const FIRST_CAPACITY = 256 * 1024;
const LARGEST_KEPT = 8 * 1024 * 1024;
const PAGE = 64 * 1024;
/** The decoders may read and write this far past an end. */
const SLACK = 32;
const NO_ROOM = -2;

type BlockDecoder = (at: number, end: number, to: number, room: number) => number;

/** What assembly/formats/compression/blocks.ts exports. */
interface Decoders {
  readonly memory: WasmMemory;
  readonly lz4: BlockDecoder;
  readonly snappy: BlockDecoder;
}

export class TooLarge extends Error {}

let spare: Inflated | undefined;

/** The decompressed bytes of one record batch. Each thread uses the same memory for batch after batch. */
export class Inflated {
  /** The decoders' memory: the output, up to `room`, and then the block that is being decoded. */
  bytes: Buffer = Buffer.alloc(0);
  length = 0;
  /** How far `bytes` may be filled without a call to `reserve`. */
  room = 0;
  limit = 0;
  readonly #decoders = instantiate<Decoders>(BLOCKS_WASM);
  #capacity = FIRST_CAPACITY;

  constructor() {
    this.#growMemory(FIRST_CAPACITY + SLACK);
  }

  /** Two readers in one thread never share one: either may wait, in mid-batch, for a schema. */
  static borrow(): Inflated {
    const inflated = spare ?? new Inflated();
    spare = undefined;
    return inflated;
  }

  giveBack(): void {
    if (this.bytes.length <= LARGEST_KEPT) spare = this;
  }

  /** Gives the output memory of its own. A large one keeps this memory, which would not be used again. */
  detached(): Buffer {
    const output = this.bytes.subarray(0, this.length);
    if (this.bytes.length > LARGEST_KEPT) return output;
    const copy = Buffer.allocUnsafeSlow(this.length);
    output.copy(copy);
    return copy;
  }

  reset(limit: number): void {
    this.length = 0;
    this.limit = Math.min(limit, 2 ** 30);
    this.room = Math.min(this.limit, this.#capacity);
  }

  /** Makes room for `total` bytes, keeping the first `length`. */
  reserve(total: number): void {
    if (total <= this.room) return;
    if (total > this.limit) throw new TooLarge();
    this.room = Math.min(this.limit, Math.max(total, this.room * 2));
    this.#capacity = this.room;
    this.#growMemory(this.room + SLACK);
  }

  append(bytes: Uint8Array): void {
    this.reserve(this.length + bytes.length);
    this.bytes.set(bytes, this.length);
    this.length += bytes.length;
  }

  appendBlock(codec: 'lz4' | 'snappy', block: Uint8Array): void {
    for (;;) {
      const start = this.room + SLACK;
      this.#growMemory(start + block.length + SLACK);
      this.bytes.set(block, start);
      const end = this.#decoders[codec](start, start + block.length, this.length, this.room);
      if (end >= 0) {
        this.length = end;
        return;
      }
      if (end !== NO_ROOM) throw new Error(`a block is not valid ${codec}`);
      this.reserve(this.room + 1);
    }
  }

  #growMemory(size: number): void {
    if (size <= this.bytes.length) return;
    const { memory } = this.#decoders;
    memory.grow(Math.ceil((size - this.bytes.length) / PAGE));
    this.bytes = Buffer.from(memory.buffer);
  }
}

export function bytesOf(view: DataView, start: number, end: number): Uint8Array {
  return new Uint8Array(view.buffer, view.byteOffset + start, end - start);
}
