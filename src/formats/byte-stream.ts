import { asBuffer } from '../bytes.ts';

/** What is read at once, and so about the size of a piece. */
export const PIECE_BYTES = 2 ** 20;

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

/** Joins bytes in an ArrayBuffer that nothing else uses, unlike `Buffer.concat`, which may take from a pool. */
export function joined(parts: readonly Uint8Array[]): Buffer {
  const whole = Buffer.allocUnsafeSlow(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

/** Bytes that can be looked at before they are taken. */
export class ByteStream {
  readonly #chunks: AsyncIterator<Uint8Array> | Iterator<Uint8Array>;
  #held: Buffer = Buffer.alloc(0);

  constructor(chunks: Chunks) {
    this.#chunks = Symbol.asyncIterator in chunks ? chunks[Symbol.asyncIterator]() : chunks[Symbol.iterator]();
  }

  /** The next `count` bytes, or fewer at the end. */
  async peek(count: number): Promise<Buffer> {
    const parts: Uint8Array[] = this.#held.length > 0 ? [this.#held] : [];
    for (let size = this.#held.length; size < count; ) {
      const { done, value } = await this.#chunks.next();
      if (done) break;
      parts.push(value);
      size += value.length;
    }
    this.#held = parts.length === 1 ? asBuffer(parts[0]) : Buffer.concat(parts);
    return this.#held.subarray(0, count);
  }

  async take(count: number): Promise<Buffer> {
    const bytes = await this.peek(count);
    this.#held = this.#held.subarray(bytes.length);
    return bytes;
  }

  async startsWith(magic: string): Promise<boolean> {
    return (await this.peek(magic.length)).toString('latin1') === magic;
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Buffer> {
    for (let bytes = await this.take(PIECE_BYTES); bytes.length > 0; bytes = await this.take(PIECE_BYTES)) yield bytes;
  }
}
