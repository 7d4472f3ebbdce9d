import type { FileHandle } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { release } from '../bytes.ts';
import { HivestreamError, messageOf } from '../errors.ts';
import type { Segment } from '../formats/writing/file-format.ts';
import { openUnnamedFile } from '../temporary-file.ts';
import { type PackedSegment, unpack } from './packed-segment.ts';

/** A segment's place in the spool's file. Its summary follows its bytes. */
interface Filed {
  readonly rows: number;
  readonly position: number;
  readonly length: number;
  readonly summaryLength: number;
}

export type Spooled = PackedSegment | Filed;

const SEGMENT_OVERHEAD = 4096;

/** Holds segments until their commit: the first in memory, and the rest in a temporary file. */
export class Spool {
  #memoryLeft: number;
  #file?: Promise<FileHandle>;
  #size = 0;
  #isClosed = false;

  constructor(memoryBytes: number) {
    this.#memoryLeft = memoryBytes;
  }

  /** Takes the segment's bytes away from the caller, unless it fails. */
  async put(segment: PackedSegment): Promise<Spooled> {
    const { rows, bytes, summary } = segment;
    this.#memoryLeft -= bytes.length + SEGMENT_OVERHEAD;
    if (this.#memoryLeft >= 0 || this.#isClosed) return segment;
    const filed = { rows, position: this.#size, length: bytes.length, summaryLength: summary.length };
    this.#size += sizeOf(filed);
    try {
      this.#file ??= openUnnamedFile();
      const { bytesWritten } = await (await this.#file).writev([bytes, Buffer.from(summary, 'latin1')], filed.position);
      if (bytesWritten < sizeOf(filed)) throw new Error('there is no more room');
    } catch (error) {
      if (this.#isClosed) return segment;
      throw spoolFailed(messageOf(error), error);
    }
    release(bytes);
    return filed;
  }

  /** Each segment is valid until the next is asked for. */
  async *read(items: readonly Spooled[]): AsyncGenerator<Segment> {
    const room = Buffer.allocUnsafeSlow(items.reduce((most, item) => Math.max(most, sizeOf(item)), 0));
    for (const item of items) yield unpack('position' in item ? await this.#load(item, room) : item);
    release(room);
  }

  /** Segments of work that was given up may still come. They open no file, and fail nothing. */
  async close(): Promise<void> {
    this.#isClosed = true;
    await this.#file?.then((file) => file.close()).catch(() => undefined);
  }

  async #load(filed: Filed, room: Buffer): Promise<PackedSegment> {
    const end = sizeOf(filed);
    try {
      const result = await (await this.#file)?.read(room, 0, end, filed.position);
      if (result?.bytesRead !== end) throw new Error('the file was cut short');
    } catch (error) {
      throw spoolFailed(messageOf(error), error);
    }
    const { rows, length } = filed;
    return { rows, bytes: room.subarray(0, length), summary: room.toString('latin1', length, end) };
  }
}

/** In the file. */
function sizeOf(item: Spooled): number {
  return 'position' in item ? item.length + item.summaryLength : 0;
}

function spoolFailed(reason: string, cause: unknown): HivestreamError {
  return new HivestreamError('SPOOL_FAILED', `Encoded rows cannot be kept in ${tmpdir()}: ${reason}.`, {
    fix: 'Point TMPDIR at a folder with room for the encoded data.',
    cause,
  });
}
