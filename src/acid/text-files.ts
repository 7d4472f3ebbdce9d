import { pipeline, Readable } from 'node:stream';
import { createUnzip } from 'node:zlib';
import { childOf, type Storage } from '../storage/storage.ts';
import { isHidden } from './folders.ts';

const NEWLINE = 0x0a;

/** The lines of a folder's files, some at a time. */
export async function* linesIn(storage: Storage, folder: string): AsyncGenerator<string[]> {
  for (const { name, isFolder } of await storage.list(folder)) {
    if (isFolder || isHidden(name)) continue;
    const bytes = storage.read(childOf(folder, name));
    // Hive's compactor compresses what it rewrites where hive.exec.compress.output is on.
    yield* linesOf(/\.(gz|deflate)$/.test(name) ? pipeline(Readable.from(bytes), createUnzip(), () => {}) : bytes);
  }
}

async function* linesOf(bytes: AsyncIterable<Uint8Array>): AsyncGenerator<string[]> {
  let unfinished: Uint8Array[] = [];
  for await (const part of bytes) {
    const end = part.lastIndexOf(NEWLINE);
    if (end >= 0) {
      yield Buffer.concat([...unfinished, part.subarray(0, end)])
        .toString()
        .split('\n');
      unfinished = [];
    }
    unfinished.push(part.subarray(end + 1));
  }
  const last = Buffer.concat(unfinished);
  if (last.length > 0) yield [last.toString()];
}
