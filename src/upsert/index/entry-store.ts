import { readSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { release } from '../../bytes.ts';
import { HivestreamError, messageOf } from '../../errors.ts';
import { openUnnamedFile } from '../../temporary-file.ts';

/** The bytes of memory that a writer's indexes may still take. */
export interface IndexMemory {
  left: number;
}

/** Words that are written once, and then read in any order. No call waits, since a lookup makes many small ones. */
export interface EntryStore {
  write(words: Int32Array, start: number): void;
  /** Valid until the next read. */
  read(start: number, count: number, scratch: ReadBuffer): Int32Array;
  close(): Promise<void>;
}

export class ReadBuffer {
  #words = new Int32Array(0);

  take(count: number): Int32Array {
    if (this.#words.length < count) this.#words = new Int32Array(count * 2);
    return this.#words.subarray(0, count);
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
    write: (words, start) => stored.set(words, start),
    read: (start, count) => stored.subarray(start, start + count),
    close: async () => {
      memory.left += size * 4;
      release(new Uint8Array(stored.buffer));
    },
  };
}

async function onDisk(): Promise<EntryStore> {
  const file = await openUnnamedFile().catch(fail);
  function transfer(move: typeof writeAt, words: Int32Array, start: number): Int32Array {
    try {
      for (let done = 0; done < words.byteLength; ) {
        const moved = move(file.fd, words, done, words.byteLength - done, start * 4 + done);
        if (moved === 0) throw new Error('the file was cut short');
        done += moved;
      }
    } catch (error) {
      fail(error);
    }
    return words;
  }
  return {
    write: (words, start) => void transfer(writeAt, words, start),
    read: (start, count, scratch) => transfer(readSync, scratch.take(count), start),
    close: () => file.close().catch(() => undefined),
  };
}

const writeAt: (fd: number, words: Int32Array, offset: number, length: number, position: number) => number = writeSync;

function fail(error: unknown): never {
  throw new HivestreamError('SPOOL_FAILED', `The index of keys cannot be kept in ${tmpdir()}: ${messageOf(error)}.`, {
    fix: 'Point TMPDIR at a folder with room for 32 bytes a row, or 64 with a version column, or raise `memory`.',
    cause: error,
  });
}
