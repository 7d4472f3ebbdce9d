import { readSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { release } from '../../bytes.ts';
import { HivestreamError, messageOf } from '../../errors.ts';
import { openUnnamedFile } from '../../temporary-file.ts';

/** The bytes of memory that a writer's indexes may still take. */
export interface IndexMemory {
  left: number;
}

/** Words that are written once, and then read in any order. No read waits, since a lookup makes many small ones. */
export interface EntryStore {
  write(words: Int32Array, start: number): Promise<void>;
  /** Valid until the next read. */
  read(start: number, count: number, scratch: Scratch): Int32Array;
  close(): Promise<void>;
}

export class Scratch {
  #words = new Int32Array(0);

  take(count: number): Int32Array {
    if (this.#words.length < count) this.#words = new Int32Array(count * 2);
    return this.#words.subarray(0, count);
  }
}

/** Writes one buffer while the next is filled. After a failure, each call fails. */
export class WriteBehind {
  readonly #buffers = [new Scratch(), new Scratch()];
  #writing: Promise<void> = Promise.resolve();

  async write(store: EntryStore, start: number, count: number, fill: (words: Int32Array) => void): Promise<void> {
    const words = this.#buffers.reverse()[0].take(count);
    fill(words);
    await this.#writing;
    this.#writing = store.write(words, start);
    this.#writing.catch(() => undefined);
  }

  /** Nothing can be read before this. */
  finish(): Promise<void> {
    return this.#writing;
  }
}

/** In memory if that leaves room for smaller ones, and otherwise in a temporary file. */
export async function openEntryStore(words: number, memory: IndexMemory): Promise<EntryStore> {
  return words * 4 <= memory.left / 2 ? inMemory(words, memory) : onDisk();
}

function inMemory(size: number, memory: IndexMemory): EntryStore {
  const stored = new Int32Array(size);
  memory.left -= size * 4;
  return {
    write: async (words, start) => stored.set(words, start),
    read: (start, count) => stored.subarray(start, start + count),
    close: async () => {
      memory.left += size * 4;
      release(new Uint8Array(stored.buffer));
    },
  };
}

async function onDisk(): Promise<EntryStore> {
  const file = await openUnnamedFile().catch(fail);
  return {
    async write(words, start) {
      for (let done = 0; done < words.byteLength; ) {
        const { bytesWritten } = await file.write(words, done, words.byteLength - done, start * 4 + done).catch(fail);
        if (bytesWritten === 0) fail(new Error('the file was cut short'));
        done += bytesWritten;
      }
    },
    read(start, count, scratch) {
      const words = scratch.take(count);
      try {
        for (let done = 0; done < words.byteLength; ) {
          const read = readSync(file.fd, words, done, words.byteLength - done, start * 4 + done);
          if (read === 0) throw new Error('the file was cut short');
          done += read;
        }
      } catch (error) {
        fail(error);
      }
      return words;
    },
    close: () => file.close().catch(() => undefined),
  };
}

function fail(error: unknown): never {
  throw new HivestreamError('SPOOL_FAILED', `The index of keys cannot be kept in ${tmpdir()}: ${messageOf(error)}.`, {
    fix: 'Point TMPDIR at a folder with room for 32 bytes a row, or 64 with a version column, or raise `memory`.',
    cause: error,
  });
}
