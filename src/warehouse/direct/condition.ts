import { unescapeLiteral } from '../../formats/records/mapping/constants.ts';
import { type Condition, type Literal, notDirect } from '../../tables/scan.ts';
import { type Token, tokenize, VARIABLE } from '../sql/tokens.ts';

type Comparison = Extract<Condition, { literals: unknown }>['kind'];

const OPERATORS: Readonly<Partial<Record<string, Comparison>>> = {
  '=': 'in',
  '==': 'in',
  '<>': 'not in',
  '!=': 'not in',
  '<': '<',
  '<=': '<=',
  '>': '>',
  '>=': '>=',
};
const MIRRORED: Readonly<Partial<Record<string, Comparison>>> = { '<': '>', '<=': '>=', '>': '<', '>=': '<=' };
const OPPOSITES = {
  and: 'or',
  or: 'and',
  in: 'not in',
  'not in': 'in',
  'is null': 'is not null',
  'is not null': 'is null',
  '<': '>=',
  '<=': '>',
  '>': '<=',
  '>=': '<',
} as const;
const NUMBER = /^(?:(\d+)[YSL]|(\d+(?:\.\d*)?)(?:BD)?|(\d+(?:\.\d*)?(?:E[+-]?\d+)?)D?)$/i;
const DEEPEST = 200;

/** Reads the part of Hive's SQL that compares columns with literals, and refuses the rest. */
export function parseCondition(sql: string): Condition {
  if (VARIABLE.test(sql)) throw notDirect('A direct read cannot replace a Hive variable in a filter.');
  const tokens = tokenize(sql);
  let at = 0;
  let depth = 0;

  function refuse(): never {
    const rest = at < tokens.length ? JSON.stringify(sql.slice(tokens[at].start).slice(0, 40)) : 'its end';
    throw notDirect(
      `A direct read cannot work out the filter at ${rest}.`,
      'It compares columns with literals, by =, <>, <, <=, >, >=, IN, BETWEEN, IS NULL, AND, OR and NOT. For anything else, leave out `direct`.',
    );
  }
  function skip(...texts: string[]): boolean {
    const found = texts.every((text, ahead) => tokens[at + ahead]?.text === text);
    if (found) at += texts.length;
    return found;
  }
  function need(text: string): void {
    if (!skip(text)) refuse();
  }
  function separated<Item>(separator: string, readItem: () => Item): Item[] {
    const items = [readItem()];
    while (skip(separator)) items.push(readItem());
    return items;
  }
  function nested<Result>(read: () => Result): Result {
    if (++depth > DEEPEST) refuse();
    const result = read();
    depth--;
    return result;
  }

  function either(): Condition {
    return { kind: 'or', parts: separated('OR', () => ({ kind: 'and', parts: separated('AND', term) })) };
  }

  function term(): Condition {
    if (skip('NOT')) return opposite(nested(term));
    const start = at;
    const first = literal();
    const leading = first && operator();
    if (first && leading) return { kind: MIRRORED[leading] ?? leading, column: columnName(), literals: [first] };
    if (first?.kind === 'boolean') return { kind: first.value ? 'and' : 'or', parts: [] };
    at = start;
    if (!skip('(')) return test(columnName());
    const inner = nested(either);
    need(')');
    return inner;
  }

  function test(column: string): Condition {
    const value = (): Literal => literal() ?? refuse();
    const kind = operator();
    if (kind) return { kind, column, literals: [value()] };
    if (skip('IS', 'NULL')) return { kind: 'is null', column };
    if (skip('IS', 'NOT', 'NULL')) return { kind: 'is not null', column };
    const isNegated = skip('NOT');
    let condition: Condition;
    if (skip('IN', '(')) {
      condition = { kind: 'in', column, literals: separated(',', value) };
      need(')');
    } else if (skip('BETWEEN')) {
      const low: Condition = { kind: '>=', column, literals: [value()] };
      need('AND');
      condition = { kind: 'and', parts: [low, { kind: '<=', column, literals: [value()] }] };
    } else {
      if (isNegated) refuse();
      condition = { kind: 'in', column, literals: [{ kind: 'boolean', value: true }] };
    }
    return isNegated ? opposite(condition) : condition;
  }

  function columnName(): string {
    const { kind, text } = tokens[at] ?? refuse();
    const isName = kind === 'name' || (kind === 'word' && !/^(\d|NULL$|TRUE$|FALSE$|CURRENT_|CASE$)/.test(text));
    if (!isName || tokens[at + 1]?.text === '(') refuse();
    at++;
    return kind === 'name' ? text.slice(1, -1).replaceAll('``', '`') : text.toLowerCase();
  }

  function operator(): Comparison | undefined {
    const [first, second]: (Token | undefined)[] = [tokens[at], tokens[at + 1]];
    const double = first && second?.start === first.end ? OPERATORS[first.text + second.text] : undefined;
    const found = double ?? (first?.kind === 'symbol' ? OPERATORS[first.text] : undefined);
    if (found) at += double ? 2 : 1;
    return found;
  }

  function literal(): Literal | undefined {
    const start = at;
    // hql puts a negative number in parentheses.
    const isWrapped = skip('(');
    const found = bareLiteral();
    if (found && (!isWrapped || skip(')'))) return found;
    at = start;
    return undefined;
  }

  function bareLiteral(): Literal | undefined {
    if (skip('NULL')) return { kind: 'null' };
    if (skip('TRUE')) return { kind: 'boolean', value: true };
    if (skip('FALSE')) return { kind: 'boolean', value: false };
    if (skip('UNHEX', '(')) {
      const digits = quoted() ?? '?';
      const isHex = /^([\da-f]{2})*$/i.test(digits) && skip(')');
      return isHex ? { kind: 'binary', bytes: Buffer.from(digits, 'hex') } : undefined;
    }
    const kind = skip('DATE') ? 'date' : skip('TIMESTAMP') ? 'timestamp' : 'string';
    const text = quoted();
    if (text !== undefined) return kind === 'date' && text.includes(' ') ? undefined : { kind, text };
    if (kind !== 'string') return undefined;
    const sign = skip('-') ? '-' : '';
    const [, integer, exact = integer, double] = NUMBER.exec(tokens[at++]?.text ?? '') ?? [];
    if (exact !== undefined) return { kind: 'number', text: sign + exact };
    return double === undefined ? undefined : { kind: 'double', text: sign + double };
  }

  function quoted(): string | undefined {
    return tokens[at]?.kind === 'string' ? unescapeLiteral(tokens[at++].text.slice(1, -1)) : undefined;
  }

  const condition = either();
  return at === tokens.length ? condition : refuse();
}

function opposite(condition: Condition): Condition {
  if ('parts' in condition) return { kind: OPPOSITES[condition.kind], parts: condition.parts.map(opposite) };
  if ('literals' in condition) return { ...condition, kind: OPPOSITES[condition.kind] };
  return { ...condition, kind: OPPOSITES[condition.kind] };
}
