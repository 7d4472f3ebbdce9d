import { randomUUID } from 'node:crypto';
import { type FileHandle, open, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** Its name is removed at once, so that not even `kill -9` leaves it behind. */
export async function openUnnamedFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `hivestream-${randomUUID()}.spool`);
  const file = await open(path, 'wx+', 0o600);
  await rm(path);
  return file;
}
