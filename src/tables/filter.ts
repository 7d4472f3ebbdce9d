import type { Column } from '../columns/column.ts';
import type { Field } from '../schema/types.ts';
import { compareScalars, constantFor, rowComparer, type Scalar } from './filter-values.ts';
import type { Condition, Ordering } from './scan.ts';

/** A condition whose literals have become values of their columns. Those of a list are in order. */
export type Filter = Junction | Test;

interface Junction {
  readonly kind: 'and' | 'or';
  readonly parts: readonly Filter[];
}

interface Test {
  readonly kind: Ordering | 'in' | 'not in' | 'is null' | 'is not null';
  readonly column: string;
  readonly values: readonly Scalar[];
}

/** What statistics say of one column in some rows. Whatever is not known is left out. */
export interface ValueRange {
  readonly hasNulls?: boolean;
  readonly min?: Scalar;
  readonly max?: Scalar;
}

export const ALWAYS: Filter = { kind: 'and', parts: [] };
export const NEVER: Filter = { kind: 'or', parts: [] };

const HOLDS: Readonly<Record<Ordering, (sign: number) => boolean>> = {
  '<': (sign) => sign < 0,
  '<=': (sign) => sign <= 0,
  '>': (sign) => sign > 0,
  '>=': (sign) => sign >= 0,
};

export function bindFilter(condition: Condition, fieldNamed: (name: string) => Field): Filter {
  if ('parts' in condition) {
    const parts = condition.parts.map((part) => bindFilter(part, fieldNamed));
    return joined(condition.kind, parts);
  }
  const field = fieldNamed(condition.column);
  const column = field.name;
  if (!('literals' in condition)) return { kind: condition.kind, column, values: [] };
  const { kind, literals } = condition;
  const constants = literals.filter((each) => each.kind !== 'null').map((each) => constantFor(field, each));
  if (constants.length < literals.length && kind !== 'in') return NEVER;
  if (kind === 'in' || kind === 'not in') {
    const values = constants.filter(({ isExact }) => isExact).map(({ value }) => value);
    if (values.length > 0) return { kind, column, values: values.sort(compareScalars) };
    return kind === 'in' ? NEVER : { kind: 'is not null', column, values };
  }
  const [{ value, isExact }] = constants;
  return { kind: isExact ? kind : kind.startsWith('<') ? '<=' : '>', column, values: [value] };
}

function joined(kind: Junction['kind'], parts: readonly Filter[]): Filter {
  const [neutral, decisive] = kind === 'and' ? [ALWAYS, NEVER] : [NEVER, ALWAYS];
  if (parts.includes(decisive)) return decisive;
  const open = parts.filter((part) => part !== neutral);
  return open.length > 1 ? { kind, parts: open } : (open[0] ?? neutral);
}

export function testsOf(filter: Filter): Test[] {
  return 'parts' in filter ? filter.parts.flatMap(testsOf) : [filter];
}

/** What is left to ask once these columns, of one row each, are known. It may be ALWAYS or NEVER. */
export function narrowFilter(filter: Filter, known: ReadonlyMap<string, Column>): Filter {
  if ('parts' in filter) {
    const parts = filter.parts.map((part) => narrowFilter(part, known));
    return joined(filter.kind, parts);
  }
  const column = known.get(filter.column);
  if (!column) return filter;
  return rowTest(filter, () => column)(0) ? ALWAYS : NEVER;
}

export function rowTest(filter: Filter, columnNamed: (name: string) => Column): (row: number) => boolean {
  if ('parts' in filter) {
    const tests = filter.parts.map((part) => rowTest(part, columnNamed));
    const decisive = filter.kind === 'or';
    return (row) => {
      for (const test of tests) if (test(row) === decisive) return decisive;
      return !decisive;
    };
  }
  const { kind, values } = filter;
  const column = columnNamed(filter.column);
  const { present } = column;
  if (kind === 'is null') return (row) => present[row] === 0;
  if (kind === 'is not null') return (row) => present[row] === 1;
  const compare = rowComparer(column, values);
  if (kind === 'in' || kind === 'not in') {
    return (row) => present[row] === 1 && isAmong(row, values.length, compare) === (kind === 'in');
  }
  const holds = HOLDS[kind];
  return (row) => present[row] === 1 && holds(compare(row, 0));
}

function isAmong(row: number, count: number, compare: (row: number, index: number) => number): boolean {
  for (let low = 0, high = count; low < high; ) {
    const middle = (low + high) >> 1;
    const sign = compare(row, middle);
    if (sign === 0) return true;
    if (sign < 0) high = middle;
    else low = middle + 1;
  }
  return false;
}

/** False only if no row within these ranges can pass. */
export function mayPass(filter: Filter, rangeOf: (column: string) => ValueRange): boolean {
  if ('parts' in filter) {
    const may = (part: Filter): boolean => mayPass(part, rangeOf);
    return filter.kind === 'and' ? filter.parts.every(may) : filter.parts.some(may);
  }
  const { kind, values } = filter;
  const { hasNulls = true, min, max } = rangeOf(filter.column);
  if (kind === 'is null') return hasNulls;
  if (kind === 'is not null' || kind === 'not in') return true;
  const reaches = (bound: Scalar | undefined, ordering: Ordering, value: Scalar): boolean =>
    bound === undefined || HOLDS[ordering](compareScalars(bound, value));
  if (kind === 'in') return values.some((value) => reaches(min, '<=', value) && reaches(max, '>=', value));
  return reaches(kind.startsWith('<') ? min : max, kind, values[0]);
}
