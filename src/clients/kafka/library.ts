import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import type * as Platformatic from '@platformatic/kafka';

export type Library = typeof Platformatic;

const require = createRequire(import.meta.url);
const loaded = new Map<string, unknown>();

/**
 * Loads one file of @platformatic/kafka. Its only entry point loads every client, schema and protocol version, for
 * a second of CPU and 50 MB; the few codecs that we call take a sixth of that. The version is pinned, so the paths hold.
 */
export function libraryFile<Exports = Library>(path: string): Exports {
  if (!loaded.has(path)) loaded.set(path, require(join(dirname(require.resolve('@platformatic/kafka')), `${path}.js`)));
  return loaded.get(path) as Exports;
}
