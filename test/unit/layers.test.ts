import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, it } from 'vitest';

/** In each of these folders, a name imports only from the lines below its own. `*` stands for its other files. */
const LAYERS = {
  src: [
    'cli index.ts',
    'daemon sandbox',
    'admin',
    'warehouse',
    'pipeline',
    'workers',
    'tables inference',
    'upsert clients',
    'formats',
    'columns',
    'schema config',
    'bytes.ts errors.ts group-by.ts log.ts temporary-file.ts time.ts',
  ],
  'src/cli': ['main.ts', 'program.ts', 'commands', '*', 'terminal'],
  'src/pipeline': ['create.ts', 'kafka http', 'sink', '*'],
  'src/tables': ['open-store.ts open-partitioning.ts', 'acid iceberg', '*'],
  'src/tables/iceberg': [
    'store.ts',
    'bookkeeping',
    'create-table.ts grow-table.ts risks.ts',
    'commit',
    'catalog.ts layout.ts',
    'files.ts',
    'manifests',
    'partitions',
    'metadata',
  ],
  'src/tables/acid': ['store.ts', 'bookkeeping upsert risks.ts', 'commit', 'statistics reading', '*'],
  'src/clients': ['kafka metastore hiveserver storage registry', 'transport'],
  'src/formats': ['open-format.ts', 'files', 'records orc parquet text', 'kafka writing', 'compression', 'wasm', '*'],
};

/** These have no twin in src/: they test the product as a whole, or hold the parts of one test or one module. */
const WITHOUT_TWIN = [
  'test/integration/deploy',
  'test/wide/chaos',
  'test/wide/engines',
  'test/wide/package',
  'test/unit/tables/acid/simulation',
  'assembly/formats/compression/deflate',
  'assembly/formats/records/blocks/shredder',
  'assembly/formats/writing/texts',
];

const ACID_WORD = /\w*(write.?id|delta|fence|ledger|highWaterMark|metastore\.openTransaction|TXN_[AU])\w*/gi;
const IMPORT = /(?:^(?:import|export) (type )?[^';]*|import\(\s*)'(\.[^']*\.ts)'/gm;

const filesIn = (folder: string) =>
  readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.ts'))
    .map((file) => `${folder}/${file}`);
const isIn = (folder: string, file: string) => file.startsWith(`${folder}/`);

const files = filesIn('src');
const imports = files.flatMap((from) =>
  [...readFileSync(from, 'utf8').matchAll(IMPORT)].map(([, onlyTypes, path]) => ({
    from,
    to: posix.join(posix.dirname(from), path),
    onlyTypes,
  })),
);

/** The name under which the folder's layers have a file, and its line there. */
function placeIn(folder: string, file: string) {
  const lineOf = (name: string) => LAYERS[folder].findIndex((line) => line.split(' ').includes(name));
  const [own] = posix.relative(folder, file).split('/');
  const name = own.endsWith('.ts') && lineOf(own) < 0 ? '*' : own;
  return { name, line: lineOf(name) };
}

function cyclesIn(edges: (readonly [string, string])[]): string[] {
  const targets = Map.groupBy(edges, ([from]) => from);
  const visited = new Set<string>();
  const visit = (node: string, path: string[]): string[] => {
    if (path.includes(node)) return [[...path.slice(path.indexOf(node)), node].join(' -> ')];
    if (visited.has(node)) return [];
    visited.add(node);
    return [...new Set(targets.get(node)?.map(([, to]) => to))].flatMap((to) => visit(to, [...path, node]));
  };
  return [...targets.keys()].flatMap((node) => visit(node, []));
}

it('sees every import, however it is written', () => {
  const paths = files.flatMap((file) => readFileSync(file, 'utf8').match(/['"`]\.\.?\/[^'"`]*\.ts['"`]/g) ?? []);
  expect(imports.length).toBe(paths.length);
});

it.each(Object.keys(LAYERS))('gives each file of %s a layer', (folder) => {
  expect(files.filter((file) => isIn(folder, file) && placeIn(folder, file).line < 0)).toEqual([]);
});

it.each(Object.keys(LAYERS))('imports only downwards in %s', (folder) => {
  const inside = imports.filter(({ from, to }) => isIn(folder, from) && isIn(folder, to));
  const upwards = inside.filter(({ from, to }) => {
    const [user, used] = [placeIn(folder, from), placeIn(folder, to)];
    return used.name !== user.name && used.line <= user.line;
  });
  expect(inside.length).toBeGreaterThan(0);
  expect(upwards).toEqual([]);
});

it('has no cycle between files, but for types', () => {
  const edges = imports.filter(({ onlyTypes }) => !onlyTypes).map(({ from, to }) => [from, to] as const);
  expect(edges.length).toBeGreaterThan(files.length);
  expect(cyclesIn(edges)).toEqual([]);
});

it('reaches a kind of table through its store, its scan and its partitioner alone', () => {
  const kindOf = (file: string) => /^src\/tables\/([^/]+)\//.exec(file)?.[1];
  const ways = imports.filter(({ from, to }) => kindOf(to) && kindOf(to) !== kindOf(from));
  expect(ways.map(({ from, to }) => [from, to])).toEqual([
    ['src/tables/open-partitioning.ts', 'src/tables/iceberg/partitions/partitioner.ts'],
    ['src/tables/open-store.ts', 'src/tables/acid/store.ts'],
    ['src/tables/open-store.ts', 'src/tables/iceberg/store.ts'],
    ['src/tables/open-store.ts', 'src/tables/acid/reading/scan.ts'],
  ]);
});

it('keeps write ids, deltas and fences out of all that is above tables/', () => {
  const { line } = placeIn('src', 'src/tables');
  const mentions = files
    .filter((file) => placeIn('src', file).line < line)
    .flatMap(
      (file) =>
        readFileSync(file, 'utf8')
          .match(ACID_WORD)
          ?.map((word) => `${file} ${word}`) ?? [],
    );
  expect(mentions.sort()).toEqual([
    // An empty transaction, to read the metastore's clock.
    'src/admin/check/metastore.ts metastore.openTransaction',
    // A metric keeps the name that it was released with.
    'src/daemon/metrics.ts fence_takeovers_total',
  ]);
});

it.each(['test/unit', 'test/integration', 'test/wide', 'assembly'])('lays out %s as src/ is', (root) => {
  const strays = filesIn(root)
    .filter((file) => !WITHOUT_TWIN.some((folder) => isIn(folder, file)))
    .filter((file) => !existsSync(posix.dirname(file).replace(root, 'src')));
  expect(strays).toEqual([]);
});

it('starts a worker thread without the settings, their schemas, or the steps of reshaped records', () => {
  const eager = files.flatMap((from) =>
    [...readFileSync(from, 'utf8').matchAll(/^import (?!type )[^';]*'([^']*)'/gm)].map(([, path]) => ({
      from,
      to: path.startsWith('.') ? posix.join(posix.dirname(from), path) : path,
    })),
  );
  const loaded = new Set(['src/workers/worker.ts']);
  for (const file of loaded) for (const { from, to } of eager) if (from === file) loaded.add(to);
  expect(loaded).toContain('src/formats/records/json/decoder.ts');
  expect([...loaded].filter((file) => file === 'zod' || file.endsWith('steps/steps.ts'))).toEqual([]);
});
