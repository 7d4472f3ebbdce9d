import { configError } from '../errors.ts';

export interface PartitionTerm {
  readonly column: string;
  /** Absent for a dynamic partition. */
  readonly value?: string;
}

const TERM =
  /\s*(?:`((?:[^`]|``)+)`|(\w+))\s*(?:=\s*(?:'((?:[^'\\]|\\.|'')*)'|"((?:[^"\\]|\\.)*)"|([^\s,'"]+))\s*)?(,|$)/sy;
const ESCAPES: Readonly<Record<string, string>> = { n: '\n', r: '\r', t: '\t' };
const EXAMPLE = "Write it like region='eu', dt: a value makes a column static, and a bare name dynamic.";

function unescaped(literal: string, sequence: RegExp): string {
  return literal.replace(sequence, (_, character: string | undefined) =>
    character === undefined ? "'" : (ESCAPES[character] ?? character),
  );
}

/** Reads a spec as the Hive Warehouse Connector writes it: `c1='v',c2='w'`, `c1='v',c2` or `c1,c2`. */
export function parsePartitionSpec(spec: string): PartitionTerm[] {
  const terms: PartitionTerm[] = [];
  TERM.lastIndex = 0;
  for (let more = spec.trim() !== ''; more; ) {
    const match = TERM.exec(spec);
    if (!match) throw configError(`The partition spec ${JSON.stringify(spec)} cannot be read.`, EXAMPLE);
    const [, quotedName, bareName, singleQuoted, doubleQuoted, bareValue, separator] = match;
    let value: string | undefined = bareValue;
    if (singleQuoted !== undefined) value = unescaped(singleQuoted, /\\(.)|''/gs);
    if (doubleQuoted !== undefined) value = unescaped(doubleQuoted, /\\(.)/gs);
    terms.push({ column: (quotedName?.replaceAll('``', '`') ?? bareName).toLowerCase(), value });
    more = separator === ',';
  }
  return terms;
}

/** One entry for each of the table's partition columns: its static value, or undefined where it is dynamic. */
export function staticValuesOf(spec: string | undefined, columns: readonly string[]): (string | undefined)[] {
  const values = new Map<string, string | undefined>();
  for (const { column, value } of parsePartitionSpec(spec ?? '')) {
    if (!columns.includes(column)) {
      throw configError(
        `The partition spec names ${JSON.stringify(column)}, which is not a partition column.`,
        columns.length > 0 ? `The table is partitioned by ${columns.join(', ')}.` : 'Remove it: the table has none.',
      );
    }
    if (values.has(column)) throw configError(`The partition spec names ${column} twice.`, EXAMPLE);
    values.set(column, value);
  }
  const omitted = columns.filter((column) => !values.has(column));
  if (values.size > 0 && omitted.length > 0) {
    throw configError(
      `The partition spec leaves out ${omitted.join(', ')}.`,
      `Name every partition column. ${EXAMPLE}`,
    );
  }
  return columns.map((column) => values.get(column));
}
