import { type FileHandle, mkdtemp, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { hasCode, messageOf } from '../../errors.ts';
import { PIECE_BYTES } from '../byte-stream.ts';
import type { Reading } from './options.ts';

/** The files behind one input. */
export class OpenFiles {
  readonly #reading: Reading;
  readonly #handles: FileHandle[] = [];
  #readsStandardInput = false;

  constructor(reading: Reading) {
    this.#reading = reading;
  }

  async open(path: string): Promise<FileHandle> {
    const handle = await open(path).catch((error: unknown) => {
      throw this.#unreadable(error);
    });
    this.#handles.push(handle);
    return handle;
  }

  standardInput(): AsyncIterable<Uint8Array> {
    this.#readsStandardInput = true;
    return process.stdin;
  }

  async *chunksOf(handle: FileHandle): AsyncGenerator<Uint8Array> {
    for (;;) {
      const { buffer, bytesRead } = await handle.read(Buffer.allocUnsafe(PIECE_BYTES)).catch((error: unknown) => {
        throw this.#unreadable(error);
      });
      if (bytesRead === 0) return;
      yield buffer.subarray(0, bytesRead);
    }
  }

  /** Copies a stream to a temporary file. It loses its name at once, so not even a crash leaves it behind. */
  async spool(bytes: AsyncIterable<Uint8Array>): Promise<FileHandle> {
    const folder = await mkdtemp(join(tmpdir(), 'hivestream-'));
    const handle = await open(join(folder, 'input'), 'w+').finally(() => rm(folder, { recursive: true }));
    this.#handles.push(handle);
    for await (const chunk of bytes) await handle.appendFile(chunk);
    return handle;
  }

  async close(): Promise<void> {
    // An open pipe would keep the process alive after a failed load.
    if (this.#readsStandardInput) process.stdin.destroy();
    await Promise.all(this.#handles.splice(0).map((handle) => handle.close()));
  }

  #unreadable(error: unknown): Error {
    if (hasCode(error, 'ENOENT'))
      return this.#reading.error('INPUT_UNREADABLE', undefined, 'does not exist', 'Check the path.');
    return this.#reading.error('INPUT_UNREADABLE', undefined, `cannot be read: ${messageOf(error)}`);
  }
}
