// Plain JavaScript, because an install from a git URL runs it on the user's Node.
import { spawnSync } from 'node:child_process';
import { chmodSync, copyFileSync, readFileSync, rmSync } from 'node:fs';
import { build } from 'rolldown';

const packages = Object.keys(JSON.parse(readFileSync('package.json', 'utf8')).dependencies);

/** Joins the modules that are always loaded together, and leaves nothing out of them. */
function bundle(input, chunkFileNames) {
  return build({
    input,
    platform: 'node',
    external: (path) => packages.some((name) => path === name || path.startsWith(`${name}/`)),
    treeshake: false,
    output: { dir: 'dist', chunkFileNames, minify: false },
  });
}

rmSync('dist', { recursive: true, force: true });
const types = spawnSync('tsc', ['--emitDeclarationOnly'], { stdio: 'inherit', shell: process.platform === 'win32' });
if (types.status !== 0) process.exit(1);

await bundle({ index: 'src/index.ts', 'cli/main': 'src/cli/main.ts' }, 'modules/[name].js');
// Each thread loads its own copy of a module anyway, so the worker shares no file, and starts from one.
await bundle({ 'modules/worker': 'src/workers/worker.ts' }, 'modules/worker/[name].js');
chmodSync('dist/cli/main.js', 0o755);
copyFileSync('node_modules/vega-datasets/data/earthquakes.json', 'dist/modules/earthquakes.json');
copyFileSync('src/sandbox/shop-recording.jsonl', 'dist/modules/shop-recording.jsonl');
