import type { ListChunk } from '../../workers/messages.ts';

const CHUNK_BYTES = 2 ** 20;

/** Gathers JSON records into chunks for the encoder, and numbers them from 1. */
export class RowBuffer {
  rowsAdded = 0;
  #bytes = Buffer.allocUnsafeSlow(0);
  #bounds: number[] = [];
  #end = 0;

  get isFull(): boolean {
    return this.#end >= CHUNK_BYTES;
  }

  add(record: string | Uint8Array): void {
    const bytes = typeof record === 'string' ? Buffer.from(record) : record;
    if (this.#end + bytes.length > this.#bytes.length) {
      const larger = Buffer.allocUnsafeSlow(2 * (this.#end + bytes.length));
      this.#bytes.copy(larger, 0, 0, this.#end);
      this.#bytes = larger;
    }
    this.#bytes.set(bytes, this.#end);
    this.#bounds.push(this.#end, this.#end + bytes.length);
    this.#end += bytes.length;
    this.rowsAdded++;
  }

  take(): ListChunk {
    const firstOffset = this.rowsAdded - this.#bounds.length / 2 + 1;
    const records = { bytes: this.#bytes.subarray(0, this.#end), bounds: Uint32Array.from(this.#bounds) };
    this.#bytes = Buffer.allocUnsafeSlow(0);
    this.#bounds = [];
    this.#end = 0;
    return { kind: 'list', topic: 'rows', partition: 0, firstOffset, timestamp: -1, ...records };
  }
}
