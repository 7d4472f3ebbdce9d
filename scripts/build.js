// Plain JavaScript, because an install from a git URL runs it on the user's Node.
import { spawnSync } from 'node:child_process';
import { chmodSync, copyFileSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { build } from 'rolldown';

const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/** Every other package that the source imports is copied in. zod is installed too, but only for its types. */
const installed = Object.keys(manifestOf('.').dependencies).filter((name) => name !== 'zod');

/** As it loads, the Kafka library sets up validators, loggers and callers that only its clients use. */
const KAFKA_CLIENTS_ONLY = {
  modules: /node_modules[\\/](@platformatic|ajv|ajv-draft-04|avsc|debug)[\\/]/,
  calls: ['Ajv2020', 'ajv.addKeyword', 'debug', 'createAPI'],
};

/** An `import` of one of Node's modules runs all of its getters, which load further modules in every thread. */
const lazyBuiltins = {
  name: 'lazy-builtins',
  // The bundler's own code imports node:module.
  resolveId: (path) => (path.startsWith('node:') && path !== 'node:module' ? `\0${path}.cjs` : null),
  load: (id) => (id.startsWith('\0node:') ? `module.exports = process.getBuiltinModule('${id.slice(1, -4)}');` : null),
};

/** Joins the modules that are always loaded together. Returns the folders of the packages that it copied from. */
async function bundle(input, chunkFileNames) {
  const { output } = await build({
    input,
    platform: 'node',
    plugins: [lazyBuiltins],
    external: (path) => installed.some((name) => path === name || path.startsWith(`${name}/`)),
    // Its usual entry point reads a file that lies beside it.
    resolve: { alias: { '@platformatic/wasm-utils$': '@platformatic/wasm-utils/bundled' } },
    treeshake: {
      moduleSideEffects: [{ test: KAFKA_CLIENTS_ONLY.modules, sideEffects: false }],
      manualPureFunctions: KAFKA_CLIENTS_ONLY.calls,
    },
    // V8 keeps each file's text in memory, at two bytes a character unless all of it is ASCII.
    output: { dir: 'dist', chunkFileNames, minify: false, comments: false, charset: 'ascii' },
  });
  const sources = output.flatMap(({ moduleIds = [] }) => moduleIds);
  return sources.flatMap((path) => /^.*node_modules[\\/](@[^\\/]+[\\/])?[^\\/]+/.exec(path)?.[0] ?? []);
}

function licenceOf(folder) {
  const { name, version } = manifestOf(folder);
  const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice)/i.test(file));
  if (files.length === 0) throw new Error(`${name} has no licence file to pass on. List it under dependencies.`);
  return [`# ${name} ${version}`, ...files.map((file) => readFileSync(join(folder, file), 'utf8').trim())].join('\n\n');
}

rmSync('dist', { recursive: true, force: true });
const types = spawnSync('tsc', ['--emitDeclarationOnly'], { stdio: 'inherit', shell: process.platform === 'win32' });
if (types.status !== 0) process.exit(1);

const copied = new Set([
  ...(await bundle({ index: 'src/index.ts', 'cli/main': 'src/cli/main.ts' }, 'modules/[name].js')),
  // Each thread loads its own copy of a module anyway, so the worker shares no file, and starts from one.
  ...(await bundle({ 'modules/worker': 'src/workers/worker.ts' }, 'modules/worker/[name].js')),
]);
writeFileSync('dist/THIRD-PARTY.txt', `${[...copied].sort().map(licenceOf).join('\n\n')}\n`);
chmodSync('dist/cli/main.js', 0o755);
copyFileSync('node_modules/vega-datasets/data/earthquakes.json', 'dist/modules/earthquakes.json');
copyFileSync('src/sandbox/shop-recording.jsonl', 'dist/modules/shop-recording.jsonl');
