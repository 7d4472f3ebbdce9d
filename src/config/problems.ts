import type * as z from 'zod';
import { configError, type HivestreamError } from '../errors.ts';
import { knownKeys } from './json-schema.ts';
import { nearest } from './nearest.ts';

export type Path = readonly PropertyKey[];

/** One mistake in a configuration. It never quotes a value, since any value may be a secret. */
export interface Problem {
  readonly path: Path;
  readonly message: string;
  /** The last key of the path is not a setting. */
  readonly unknownKey?: boolean;
}

type Issue = z.core.$ZodIssue;

const TYPE_NAMES: Readonly<Record<string, string>> = {
  string: 'text',
  number: 'a number',
  int: 'a whole number',
  boolean: 'true or false',
  array: 'a list, such as [a, b]',
  object: 'a group of settings',
  record: 'a group of names and values',
};

/** Words the issues that a schema has no message of its own for. */
export function wordIssue(issue: z.core.$ZodRawIssue): string | undefined {
  if (issue.code !== 'invalid_type') return undefined;
  return issue.input === undefined ? 'This is required.' : `Expected ${TYPE_NAMES[issue.expected] ?? issue.expected}.`;
}

export function problemsOf(issues: readonly Issue[], parent: Path = []): Problem[] {
  return issues.flatMap((issue): Problem[] => {
    const path = [...parent, ...issue.path];
    if (issue.code === 'unrecognized_keys') return issue.keys.map((key) => unknownKey(path, key));
    const meant = issue.code === 'invalid_union' ? branchMeant(issue.errors) : undefined;
    if (meant !== undefined) return problemsOf(meant, path);
    return [{ path, message: /[.?]$/.test(issue.message) ? issue.message : `${issue.message}.` }];
  });
}

/** Of a union's branches, the one that the value fits in kind and fails only in detail. */
function branchMeant(branches: readonly Issue[][]): Issue[] | undefined {
  const fitting = branches.filter((issues) =>
    issues.every(({ path, code }) => path.length > 0 || (code !== 'invalid_type' && code !== 'invalid_value')),
  );
  const fewest = Math.min(...fitting.map((issues) => issues.length));
  const best = fitting.filter((issues) => issues.length === fewest);
  return best.length === 1 ? best[0] : undefined;
}

function unknownKey(parent: Path, key: string): Problem {
  const suggestion = nearest(
    key,
    knownKeys(parent).filter((known) => known !== key),
  );
  const hint = suggestion === undefined ? '' : ` The nearest known key is \`${suggestion}\`.`;
  return { path: [...parent, key], message: `Unknown key.${hint}`, unknownKey: true };
}

export function pathText(path: Path): string {
  return path
    .map((key) => (typeof key === 'number' ? `[${key}]` : `.${String(key)}`))
    .join('')
    .replace(/^\./, '');
}

/** Each line is one mistake, after its place. */
export function invalidConfig(lines: readonly string[]): HivestreamError {
  return configError(
    lines.length === 1 ? lines[0] : `The configuration has ${lines.length} mistakes:\n  ${lines.join('\n  ')}`,
  );
}
