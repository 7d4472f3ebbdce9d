import { randomUUID } from 'node:crypto';
import { rangeMissing } from './failures.ts';
import type { FileBody } from './storage.ts';

const FILES_AT_ONCE = 4;

/** Of one attempt alone. Hive and Trino skip names that start with an underscore. */
export function draftName(): string {
  return `_draft.${randomUUID()}`;
}

export function fileModeOf(folderMode: number): number {
  return folderMode & 0o666;
}

/** After a failure it starts no more, and waits for the rest: a straggler could remake what the caller deletes. */
export async function forEachFile<File>(
  files: readonly File[],
  work: (file: File) => Promise<unknown>,
  atOnce: number = FILES_AT_ONCE,
): Promise<void> {
  const waiting = files.toReversed();
  const errors: unknown[] = [];
  const takeTurns = async (): Promise<void> => {
    for (let file = waiting.pop(); file !== undefined && errors.length === 0; file = waiting.pop()) {
      await work(file).catch((error) => errors.push(error));
    }
  };
  await Promise.all(Array.from({ length: atOnce }, takeTurns));
  if (errors.length > 0) throw errors[0];
}

/** Joins a server's answer to a request for a range. One that ignored the range sends too much. */
export async function joinRange(body: FileBody, file: string, start: number, count: number): Promise<Uint8Array> {
  const bytes = Buffer.allocUnsafe(count);
  let filled = 0;
  for await (const piece of body) {
    if (filled + piece.length > count) throw rangeMissing(file, start, count);
    bytes.set(piece, filled);
    filled += piece.length;
  }
  if (filled < count) throw rangeMissing(file, start, count);
  return bytes;
}

/** Copies a body into blocks of one size, but for the last. So a body may yield tiny pieces, or reuse its buffer. */
export async function* blocksOf(body: FileBody, size: number): AsyncGenerator<Buffer, void> {
  let block: Buffer | undefined;
  let filled = 0;
  for await (const piece of body) {
    for (let taken = 0; taken < piece.length; ) {
      block ??= Buffer.allocUnsafe(size);
      const count = Math.min(piece.length - taken, size - filled);
      block.set(piece.subarray(taken, taken + count), filled);
      taken += count;
      filled += count;
      if (filled < size) continue;
      yield block;
      block = undefined;
      filled = 0;
    }
  }
  if (block !== undefined) yield block.subarray(0, filled);
}

/** For a writer that is done with each piece before it takes the next: small ones are joined, large ones not copied. */
export async function* coalesced(body: FileBody, size: number): AsyncGenerator<Uint8Array, void> {
  const block = Buffer.allocUnsafe(size);
  let filled = 0;
  for await (const piece of body) {
    if (filled > 0 && filled + piece.length > size) {
      yield block.subarray(0, filled);
      filled = 0;
    }
    if (piece.length >= size) {
      yield piece;
    } else {
      block.set(piece, filled);
      filled += piece.length;
    }
  }
  if (filled > 0) yield block.subarray(0, filled);
}
