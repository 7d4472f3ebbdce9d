import { instantiate, type WasmGlobal, type WasmMemory } from './instance.ts';

type Numbers = Uint8Array | Int32Array | Uint32Array | Float64Array;

const PAGE = 64 * 1024;
/** The modules read and write whole words, and so a little past an end. */
const SLACK = 32;

/**
 * A WebAssembly module that works on copies of our arrays. Copying costs far less than the loops that follow, which
 * need no warming up there, and have 64-bit integers. Addresses are valid until `clear`.
 */
export class WasmArena<Exports> {
  readonly module: Exports;
  readonly #memory: WasmMemory;
  readonly #start: number;
  #bytes: Uint8Array;
  #used: number;

  constructor(base64: string) {
    const module = instantiate<Exports & { heapStart: WasmGlobal }>(base64);
    this.module = module;
    this.#memory = module.memory;
    this.#start = this.#used = module.heapStart.value;
    this.#bytes = new Uint8Array(module.memory.buffer);
  }

  clear(): void {
    this.#used = this.#start;
  }

  /** The address of this many bytes, which hold anything. */
  room(size: number): number {
    const address = Math.ceil(this.#used / 8) * 8;
    this.#used = address + size + SLACK;
    if (this.#used > this.#bytes.length) {
      this.#memory.grow(Math.ceil((this.#used * 1.25 - this.#bytes.length) / PAGE));
      this.#bytes = new Uint8Array(this.#memory.buffer);
    }
    return address;
  }

  /** Copies a part of the array, and returns the address that its element 0 would have. */
  put(array: Numbers, start: number = 0, end: number = array.length): number {
    const size = array.BYTES_PER_ELEMENT;
    const address = this.room((end - start) * size);
    this.#bytes.set(new Uint8Array(array.buffer, array.byteOffset + start * size, (end - start) * size), address);
    return address - start * size;
  }

  /** Like `put`, for the part that these ascending rows span. A row starts every `stride` elements, and has `width`. */
  putRows(array: Numbers, rows: Uint32Array, stride: number = 1, width: number = stride): number {
    return rows.length === 0 ? 0 : this.put(array, rows[0] * stride, rows[rows.length - 1] * stride + width);
  }

  /** The whole memory, valid until the next `room` or `put`. */
  get bytes(): Uint8Array {
    return this.#bytes;
  }
}
