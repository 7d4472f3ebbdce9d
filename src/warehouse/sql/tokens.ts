import { HivestreamError } from '../../errors.ts';

export interface Token {
  readonly kind: 'word' | 'name' | 'string' | 'number' | 'symbol';
  /** As written, but a word is in upper case. */
  readonly text: string;
  readonly start: number;
  readonly end: number;
}

/** Hive's lexer, as far as it decides where a token ends. A carriage return also ends a comment. */
const TOKEN = new RegExp(
  [
    /(?<skip>[ \t\r\n]+|--[^\r\n]*)/,
    /(?<comment>\/\*.*?\*\/)/,
    /(?<string>'[^'\\]*(?:\\.[^'\\]*)*'|"[^"\\]*(?:\\.[^"\\]*)*")/,
    /(?<name>`[^`]*(?:``[^`]*)*`)/,
    /(?<unclosed>['"`]|\/\*)/,
    /(?<number>\d+(?:\.\d*(?:e[+-]?\d+)?|e[+-]\d+)(?:b?d)?)/,
    /(?<word>\w+)/,
    /(?<symbol>.)/,
  ]
    .map((part) => part.source)
    .join('|'),
  'gis',
);

const KINDS = ['word', 'name', 'string', 'number', 'symbol'] as const;

/** What a statement or a command can start with. */
const FIRST_WORDS = new Set(
  `( ; ABORT ADD ALTER ANALYZE COMMIT COMPILE CREATE DELETE DESC DESCRIBE DFS DROP EXECUTE EXPLAIN EXPORT FROM GRANT
  IMPORT INSERT KILL LIST LOAD LOCK MERGE MSCK OPTIMIZE PREPARE RELOAD REPL RESET REVOKE ROLLBACK SELECT SET SHOW START
  TRUNCATE UNLOCK UPDATE USE VALUES WITH`.split(/\s+/),
);

/** Hive replaces these before it reads a statement, also inside quotes and comments. */
export const VARIABLE = /\$\{[^}$ ]+\}/;

export function invalidSql(problem: string, fix: string): HivestreamError {
  return new HivestreamError('SQL_INVALID', problem, { fix });
}

/** The tokens of some SQL, without comments and hints. */
export function tokenize(sql: string): Token[] {
  return scan(sql, true);
}

function scan(sql: string, isStrict: boolean): Token[] {
  const tokens: Token[] = [];
  for (const { groups = {}, index: start, 0: text } of sql.matchAll(TOKEN)) {
    if (isStrict && groups.unclosed !== undefined) {
      throw invalidSql(`The ${text} at character ${start + 1} of the SQL is never closed.`, 'Close it.');
    }
    // Hive nests comments when it can and otherwise does not, so where such a comment ends depends on what follows.
    if (isStrict && groups.comment?.includes('/*', 2)) {
      throw invalidSql(`The comment at character ${start + 1} of the SQL holds another /*.`, 'Remove the inner one.');
    }
    const kind = groups.unclosed ? 'symbol' : KINDS.find((each) => groups[each] !== undefined);
    if (kind) tokens.push({ kind, text: kind === 'word' ? text.toUpperCase() : text, start, end: start + text.length });
  }
  return tokens;
}

/** The index after the parenthesis that closes the one at `open`, or -1. */
export function afterParentheses(tokens: readonly Token[], open: number): number {
  let depth = 0;
  for (let at = open; at < tokens.length; at++) {
    if (tokens[at].text === '(') depth++;
    else if (tokens[at].text === ')' && --depth === 0) return at + 1;
  }
  return -1;
}

/** The SQL from its first token to its last, without final semicolons, which HiveServer2 does not take. */
export function trimStatement(sql: string, tokens: readonly Token[] = tokenize(sql)): string {
  const last = tokens.findLast((token) => token.text !== ';');
  if (last === undefined) throw invalidSql('The SQL is empty.', 'Give a statement or an expression.');
  return sql.slice(tokens[0].start, last.end);
}

/** An expression that is safe to splice in: it cannot close our parentheses, or comment out what follows it. */
export function fragment(sql: string): string {
  const tokens = tokenize(sql);
  let depth = 0;
  for (const { text } of tokens) {
    depth += text === '(' ? 1 : text === ')' ? -1 : 0;
    if (text === ';') depth = -1;
    if (depth < 0) break;
  }
  if (depth !== 0) {
    throw invalidSql('An expression has a semicolon or an unmatched parenthesis.', 'Give one whole expression.');
  }
  return trimStatement(sql, tokens);
}

/**
 * Any one statement or command, without final semicolons. HiveServer2 runs one at a time, and would take all that
 * follows a command for its last argument: `SET a=1; SELECT 1` sets `a` to `1; SELECT 1`.
 */
export function singleStatement(sql: string): string {
  // A command such as `DFS -ls /data/*` or `SET a=it's` is no SQL, and need not close what it opens.
  const asSql = scan(sql, false);
  const hasLoneQuote = asSql.some(({ text }) => /^['"`]$/.test(text));
  const tokens = hasLoneQuote ? scan(sql.replace(/['"`]/g, '_'), false) : asSql;
  const last = tokens.findLastIndex(({ text }) => text !== ';');
  const first = tokens.find(({ text }) => text !== ';');
  for (let at = 0; at < last; at++) {
    const [{ text, end }, next] = [tokens[at], tokens[at + 1]];
    if (text !== ';') continue;
    // As in `SET url=jdbc:hive2://host/;ssl=true`.
    const startsStatement = FIRST_WORDS.has(next.text) && tokens[at + 2]?.text !== '=';
    const isInValue = first?.text === 'SET' && next.start === end && !startsStatement;
    if (isInValue) continue;
    throw invalidSql(
      `The SQL goes on after the semicolon at character ${end}, and HiveServer2 runs one statement at a time.`,
      'Send each by itself. A setting for a whole session can also go in `hive.serverOptions.settings`.',
    );
  }
  return last === tokens.length - 1 ? sql : trimStatement(sql, tokens);
}
