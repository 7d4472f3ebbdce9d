import { execFileSync } from 'node:child_process';
import { resolve } from 'node:path';

export const BUILT_MAIN = 'HIVESTREAM_TEST_MAIN';

/** The build leaves out parts of the packages that it copies in. So the commands that meet servers run what is shipped. */
export function buildOnce() {
  if (process.env[BUILT_MAIN]) return;
  execFileSync(process.execPath, ['scripts/build.js'], { stdio: 'inherit' });
  process.env[BUILT_MAIN] = resolve('dist/cli/main.js');
}
