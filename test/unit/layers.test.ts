import { readdirSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, it } from 'vitest';

/** Each line may import from itself and from the lines below it. */
const LAYERS = [
  ['cli', 'index.ts'],
  ['daemon', 'admin', 'warehouse', 'sandbox'],
  ['pipeline'],
  ['workers', 'inference'],
  ['tables'],
  ['clients'],
  ['formats'],
  ['columns', 'schema', 'config'],
  ['bytes.ts', 'errors.ts', 'log.ts', 'time.ts'],
];

const IMPORT = /(?:^(?:import|export) (type )?[^';]*|import\()'(\.[^']*\.ts)'/gm;

const files = readdirSync('src', { recursive: true, encoding: 'utf8' }).filter((file) => file.endsWith('.ts'));
const imports = files.flatMap((from) =>
  [...readFileSync(`src/${from}`, 'utf8').matchAll(IMPORT)].map(([, onlyTypes, path]) => ({
    from,
    to: posix.join(posix.dirname(from), path),
    onlyTypes,
  })),
);
const areaOf = (file: string) => file.split('/')[0];
const depthOf = (file: string) => LAYERS.findIndex((areas) => areas.includes(areaOf(file)));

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

it('gives each file a layer', () => {
  expect(files.filter((file) => depthOf(file) < 0)).toEqual([]);
});

it('imports nothing from a higher layer', () => {
  expect(imports.length).toBeGreaterThan(files.length);
  expect(imports.filter(({ from, to }) => depthOf(to) < depthOf(from))).toEqual([]);
});

it('has no cycle between folders', () => {
  const edges = imports.map(({ from, to }) => [areaOf(from), areaOf(to)] as const);
  expect(cyclesIn(edges.filter(([from, to]) => from !== to))).toEqual([]);
});

it('has no cycle between files, but for types', () => {
  const edges = imports.filter(({ onlyTypes }) => !onlyTypes).map(({ from, to }) => [from, to] as const);
  expect(cyclesIn(edges)).toEqual([]);
});
