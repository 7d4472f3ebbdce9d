import type { Tables, TableText } from '../../../sandbox/shop.ts';
import { formatTable } from '../../terminal/output.ts';

const GAP = 6;

/** Each table as PostgreSQL has it, and to its right as Hive does. */
export function sideBySide(source: Tables, mirror: Tables): string {
  const pairs = Object.keys({ ...source, ...mirror }).map((name) => [
    linesOf(`PostgreSQL: ${name}`, source[name]),
    linesOf(`Hive: mirror.${name}`, mirror[name]),
  ]);
  const width = GAP + Math.max(...pairs.flatMap(([left]) => left.map((line) => line.length)));
  const joined = ([left, right]: string[][]): string[] =>
    Array.from({ length: Math.max(left.length, right.length) }, (_, at) =>
      `${(left[at] ?? '').padEnd(width)}${right[at] ?? ''}`.trimEnd(),
    );
  return pairs.map((pair) => joined(pair).join('\n')).join('\n\n');
}

function linesOf(title: string, table: TableText | undefined): string[] {
  return [title, ...(table ? formatTable(table.columns, table.rows).split('\n') : ['(no such table)'])];
}
