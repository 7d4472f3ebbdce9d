import type { FileHandle } from 'node:fs/promises';
import type { ByteStream } from '../../byte-stream.ts';
import { TooLarge } from '../../compression/inflated.ts';
import { type RandomAccess, randomAccessTo } from '../random-access.ts';
import { type Message, readFooter, readMessage } from './metadata.ts';

/** Looks at each message before Arrow's reader does, which would hold a batch of any size. */

/** Stands before each message's length, in all but the oldest streams. */
const CONTINUATION = '\xff\xff\xff\xff';
const LARGEST_METADATA = 64 * 2 ** 20;
/** The footer's length, and the magic again. */
const TAIL_BYTES = 10;

/** What the reader holds at once: a batch, and every dictionary. */
class HeldBytes {
  readonly #most: number;
  readonly #dictionaries = new Map<number, number>();

  constructor(most: number) {
    this.#most = most;
  }

  check(size: number): void {
    if ([...this.#dictionaries.values()].reduce((sum, each) => sum + each, size) > this.#most) throw new TooLarge();
  }

  admit({ bodyLength, compressedBuffers, dictionary }: Message, body: RandomAccess['read']): void {
    const unpacked = compressedBuffers.reduce((sum, at) => sum + Math.max(0, Number(body(at, 8).readBigInt64LE())), 0);
    const size = Math.max(bodyLength, unpacked);
    if (dictionary && !dictionary.isDelta) this.#dictionaries.delete(dictionary.id);
    this.check(size);
    if (dictionary) this.#dictionaries.set(dictionary.id, size + (this.#dictionaries.get(dictionary.id) ?? 0));
  }
}

function metadataLength(prefix: Buffer): number {
  const length = prefix.readInt32LE(prefix.length - 4);
  if (length < 0 || length > LARGEST_METADATA) throw new Error('a message has an impossible size');
  return length;
}

/** Passes on a stream's bytes. Streams that were joined end to end come as one. */
export async function* checkedStream(bytes: ByteStream, most: number): AsyncGenerator<Uint8Array> {
  const held = new HeldBytes(most);
  async function take(count: number): Promise<Buffer> {
    const taken = await bytes.take(count);
    if (taken.length < count) throw new Error('it ends too soon');
    return taken;
  }
  while ((await bytes.peek(1)).length > 0) {
    const prefix = await take((await bytes.startsWith(CONTINUATION)) ? 8 : 4);
    const metadata = await take(metadataLength(prefix));
    if (metadata.length === 0) {
      if (await bytes.startsWith(CONTINUATION)) continue;
      return;
    }
    const message = readMessage(metadata);
    held.check(message.bodyLength);
    const body = await take(message.bodyLength);
    held.admit(message, randomAccessTo(body).read);
    yield* [prefix, metadata, body].filter((part) => part.length > 0);
  }
}

/** Goes through a file's index, and gives the file back. */
export function checkedFile(from: FileHandle | Buffer, most: number): FileHandle | Buffer {
  const { size, read } = randomAccessTo(from);
  const footerLength = metadataLength(read(size - TAIL_BYTES, 4));
  const held = new HeldBytes(most);
  for (const { start, isBatch } of readFooter(read(size - TAIL_BYTES - footerLength, footerLength))) {
    const prefix = read(start, read(start, 4).toString('latin1') === CONTINUATION ? 8 : 4);
    const metadata = read(start + prefix.length, metadataLength(prefix));
    const message = readMessage(metadata);
    if (message.isBatch !== isBatch) throw new Error('its index is wrong');
    const bodyStart = start + prefix.length + metadata.length;
    if (bodyStart + message.bodyLength > size) throw new Error('it ends too soon');
    held.admit(message, (at, count) => read(bodyStart + at, count));
  }
  return from;
}
