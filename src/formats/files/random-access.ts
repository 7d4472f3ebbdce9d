import { fstatSync, readSync } from 'node:fs';
import type { FileHandle } from 'node:fs/promises';

/** Bytes that are read in any order, and without waiting, so that a reader can fetch them in the middle of a row. */
export interface RandomAccess {
  readonly size: number;
  /** Throws unless all of them are there. */
  read(start: number, count: number): Buffer;
}

export function randomAccessTo(from: FileHandle | Buffer): RandomAccess {
  const size = Buffer.isBuffer(from) ? from.length : fstatSync(from.fd).size;
  function read(start: number, count: number): Buffer {
    if (!(start >= 0 && count >= 0 && start + count <= size)) throw new Error('it points outside itself');
    if (Buffer.isBuffer(from)) return from.subarray(start, start + count);
    const bytes = Buffer.allocUnsafe(count);
    if (readSync(from.fd, bytes, 0, count, start) < count) throw new Error('it ends too soon');
    return bytes;
  }
  return { size, read };
}
