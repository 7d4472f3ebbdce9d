import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { uniqueName } from './servers.ts';

const folder = mkdtempSync(join(tmpdir(), 'hivestream-transforms-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** Writes a module whose default export is this code, and returns its path. */
export function transformFile(code: string, before = ''): string {
  const file = join(folder, `${uniqueName('transform')}.mjs`);
  writeFileSync(file, `${before}\nexport default ${code};\n`);
  return file;
}
