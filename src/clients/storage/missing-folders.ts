import { posix } from 'node:path';
import type { Backend } from './storage.ts';

/** See `Storage.makeParents`. False if a mount may be missing. Each new folder takes after the one above it. */
export async function makeParents(backend: Backend, path: string, landmarks: readonly string[]): Promise<boolean> {
  const missing: string[] = [];
  let nearest = posix.dirname(path);
  let volume = await backend.volumeOf(nearest);
  while (volume === undefined && nearest !== '/') {
    missing.unshift(nearest);
    nearest = posix.dirname(nearest);
    volume = await backend.volumeOf(nearest);
  }
  if (missing.length === 0) return true;

  const volumes = await Promise.all(landmarks.map((landmark) => backend.volumeOf(landmark)));
  const found = landmarks.filter((_, index) => volumes[index] !== undefined && volumes[index] === volume);
  const isWithinOne = found.some((landmark) => nearest.startsWith(`${landmark}/`));
  // Elsewhere, an empty folder is just what a mount point looks like without its mount. A landmark may be one too.
  const isHives = isWithinOne || (found.length > 0 && (await backend.list(nearest)).length > 0);
  if (!isHives) return false;
  for (const folder of missing) await backend.stage(folder, []);
  return true;
}
