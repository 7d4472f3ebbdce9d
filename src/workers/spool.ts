import type { FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { deserialize, serialize } from 'node:v8';
import { release } from '../bytes.ts';
import { HivestreamError, messageOf } from '../errors.ts';
import { openUnnamedFile } from '../temporary-file.ts';
import type { PackedSegment } from './packed-segment.ts';

/** A segment in memory, or its place in the spool's file. */
export type Spooled = PackedSegment | { readonly position: number; readonly length: number };

const SEGMENT_OVERHEAD = 4096;

/** Holds segments until their commit: the first in memory, and the rest in a temporary file. */
export class Spool {
  #memoryLeft: number;
  #file?: Promise<FileHandle>;
  #size = 0;

  constructor(memoryBytes: number) {
    this.#memoryLeft = memoryBytes;
  }

  async put(segment: PackedSegment): Promise<Spooled> {
    this.#memoryLeft -= segment.bytes.length + SEGMENT_OVERHEAD;
    if (this.#memoryLeft >= 0) return segment;
    const bytes = serialize(segment);
    release(segment.bytes);
    const position = this.#size;
    this.#size += bytes.length;
    try {
      this.#file ??= openUnnamedFile();
      const file = await this.#file;
      for (let done = 0; done < bytes.length; ) {
        done += (await file.write(bytes, done, bytes.length - done, position + done)).bytesWritten;
      }
    } catch (error) {
      throw new HivestreamError('SPOOL_FAILED', `Encoded rows cannot be kept in ${tmpdir()}: ${messageOf(error)}.`, {
        fix: 'Point TMPDIR at a folder with room for the encoded data.',
        cause: error,
      });
    }
    return { position, length: bytes.length };
  }

  async get(item: Spooled): Promise<PackedSegment> {
    if (!('position' in item)) return item;
    const bytes = Buffer.allocUnsafeSlow(item.length);
    const result = await (await this.#file)?.read(bytes, 0, item.length, item.position);
    if (result?.bytesRead !== item.length)
      throw new HivestreamError('SPOOL_FAILED', 'The temporary file was cut short.');
    return deserialize(bytes);
  }

  async close(): Promise<void> {
    await this.#file?.then((file) => file.close()).catch(() => undefined);
  }
}
