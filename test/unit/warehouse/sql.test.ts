import { describe, expect, it } from 'vitest';
import { hql } from '../../../src/warehouse/sql/hql.ts';
import { quoteName, readTableName } from '../../../src/warehouse/sql/quote.ts';
import { readOnlyQuery } from '../../../src/warehouse/sql/read-only.ts';
import { fragment, singleStatement } from '../../../src/warehouse/sql/tokens.ts';

const variable = (name) => `$\{${name}}`;

describe('readOnlyQuery', () => {
  it.each([
    'SELECT 1',
    'select * from `insert`',
    "SELECT 'a;b', \"INSERT\", 'it\\'s; DROP TABLE t'",
    'SELECT `a``;b` FROM t',
    'SELECT /*+ MAPJOIN(b) */ a FROM t -- ; drop table t\n WHERE a = 1',
    '(SELECT 1) UNION ALL (SELECT 2)',
    'WITH a AS (SELECT (1)), `b c` (x) AS (SELECT 2) SELECT * FROM a',
    'WITH a AS (SELECT 1) (SELECT * FROM a)',
    'SELECT * FROM a JOIN b USING (id)',
    "SELECT get_json_object(j, '$.a'), insert_time, reflect FROM t",
  ])('passes %s', (query) => {
    expect(readOnlyQuery(query)).toBe(query);
  });

  it('sends neither leading comments nor final semicolons', () => {
    expect(readOnlyQuery('/* a */ -- b\n SELECT 1;; -- c')).toBe('SELECT 1');
    // With the comment, HiveServer2 would drop the whole first line and run the SET.
    expect(readOnlyQuery('-- a\rSELECT\nSET x=1')).toBe('SELECT\nSET x=1');
  });

  it.each([
    ['DROP TABLE t', 'this is DROP'],
    ['/* SELECT */ delete FROM t', 'this is DELETE'],
    ['-- SELECT\nTRUNCATE TABLE t', 'this is TRUNCATE'],
    ['-- x\rDROP TABLE t --\nSELECT 1', 'this is DROP'],
    ['# x\nSELECT 1', 'no SELECT'],
    ["'SELECT' 1", 'no SELECT'],
    ['`SELECT` 1', 'no SELECT'],
    ['SELECTED', 'this is SELECTED'],
    ['EXPLAIN ANALYZE SELECT 1', 'this is EXPLAIN'],
    ['CREATE TABLE t AS SELECT 1', 'this is CREATE'],
    ['SELECT 1; DROP TABLE t', 'second statement'],
    ["SELECT '\\\\'; DROP TABLE t --'", 'second statement'],
    ['SELECT `\\`; DROP TABLE t --`', 'second statement'],
    ['WITH a AS (SELECT 1) INSERT INTO t SELECT * FROM a', 'INSERT'],
    ["WITH a AS (SELECT ')') /* ) SELECT */ insert overwrite table t SELECT * FROM a", 'INSERT'],
    ['WITH a AS (SELECT 1) FROM a WHERE 1 < 1.5INSERT INTO t SELECT *', 'INSERT'],
    ['WITH a AS (SELECT 1) DELETE FROM t', 'this is DELETE'],
    ['WITH a AS (SELECT 1', 'no SELECT'],
    ['WITH a (x AS (SELECT 1) SELECT 1', 'no SELECT'],
    ['FROM t INSERT INTO u SELECT *', 'INSERT'],
    [`SELECT '${variable('hivevar:x')}'`, 'variable'],
    [`SELECT 1 -- ${variable('x')}`, 'variable'],
    ["SELECT TRANSFORM(a) USING /**/ 'cat' FROM t", 'script'],
    ["SELECT `Reflect` ('java.lang.String', 'valueOf', 1)", 'reflection'],
  ])('refuses %j', (statement, reason) => {
    expect(() => readOnlyQuery(statement)).toThrow(
      expect.objectContaining({ code: 'SQL_NOT_READ_ONLY', message: expect.stringContaining(reason) }),
    );
  });

  it.each(['', '-- SELECT', ';', "SELECT 'a", 'SELECT `a', 'SELECT 1 /*/', '/* /* */ SELECT 1 -- */ DROP TABLE t'])(
    'refuses %j, which it cannot read for sure',
    (statement) => {
      expect(() => readOnlyQuery(statement)).toThrow(expect.objectContaining({ code: 'SQL_INVALID' }));
    },
  );
});

describe('hql', () => {
  it('writes each kind of value as a literal', () => {
    const values = [null, true, 1.5, 2n ** 63n - 1n, Number.NaN, new Date(1), Buffer.from('hi'), "it's\\\n"];
    expect(hql`${hql.identifier('a`b', 'c')} IN (${values})`).toBe(
      "`a``b`.`c` IN (NULL, TRUE, 1.5, 9223372036854775807, CAST('NaN' AS DOUBLE), " +
        "TIMESTAMP '1970-01-01 00:00:00.001', unhex('6869'), 'it\\'s\\\\\\u000a')",
    );
  });

  it('leaves no variable, and makes no comment', () => {
    expect(hql`${variable('env:HOME')} 1-${-1}`).toBe("'\\u0024{env:HOME}' 1-(-1)");
  });

  it('refuses a value inside quotes or a comment, and one with no literal', () => {
    expect(() => hql`a = '${'x'}'`).toThrow('inside quotes');
    expect(() => hql`a = ${1} /* ${'x'} */`).toThrow('Value 2');
    for (const value of [undefined, {}, [], new Date(Number.NaN)])
      expect(() => hql`${value}`).toThrow('no SQL literal');
  });
});

describe('names and fragments', () => {
  it('reads table names', () => {
    expect(readTableName('T', 'db')).toEqual({ database: 'db', table: 't' });
    expect(readTableName('`A`.`b`', 'db')).toEqual({ database: 'a', table: 'b' });
    for (const name of ['', 'a.b.c', 'a.', '`a', 'a`; --'])
      expect(() => readTableName(name, 'db')).toThrow('not a table');
    expect(() => quoteName(variable('x'))).toThrow('cannot be a name');
  });

  it('keeps a fragment from reaching outside itself', () => {
    expect(fragment("a = ')' -- why")).toBe("a = ')'");
    for (const text of ['1=1) OR (1=1', '(a', 'a; b']) expect(() => fragment(text)).toThrow('whole expression');
  });

  it('drops a final semicolon, and leaves commands alone', () => {
    expect(singleStatement('DROP TABLE t; -- done\n')).toBe('DROP TABLE t');
    for (const command of ['DFS -ls /a/*', 'SET a=b--c']) expect(singleStatement(command)).toBe(command);
  });
});

describe('a second statement', () => {
  it.each([
    'SET a=1; SELECT 1',
    'set a=1;select 1;',
    '-- first\nSET a=1;\n-- then\nSET b=2',
    'SET a=1;;(SELECT 1)',
    "SET a=it's; SELECT 'x'",
    'RESET;x',
    'ADD JAR /a.jar; SELECT 1',
    'DFS -ls /a/*; SELECT 1',
    'USE a; SELECT 1',
  ])('is refused in %j', (sql) => {
    expect(() => singleStatement(sql)).toThrow(/one statement at a time/);
  });

  it.each([
    "SELECT ';' AS `a;b` -- c; d",
    "SET a='1; SELECT 1'",
    'SET url=jdbc:hive2://h/;ssl=true',
    'SET a=x;start=1',
  ])('is not seen in %j', (sql) => expect(singleStatement(sql)).toBe(sql));
});
