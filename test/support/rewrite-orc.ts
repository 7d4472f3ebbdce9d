import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hiveJars } from '../../src/sandbox/artifacts.ts';
import { javaCommand } from '../../src/sandbox/java.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';

/** Has Apache's writer make a copy of `bytes` at each path, with those settings. See RewriteOrc.java. */
export async function rewriteOrc(sandbox: Sandbox, bytes: Uint8Array, copies: Record<string, string>): Promise<void> {
  const original = join(sandbox.folder, 'original.orc');
  writeFileSync(original, bytes);
  const { classpath } = await hiveJars(sandbox, 4);
  const main = join(import.meta.dirname, 'RewriteOrc.java');
  await sandbox.run(
    'writing ORC',
    javaCommand({ classpath, main, args: [original, ...Object.entries(copies).flat()] }),
  );
}
