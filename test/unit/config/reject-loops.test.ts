import { expect, test } from 'vitest';
import { parseConfig } from '../../../src/config/load.ts';

const pipeline = (name, source) => ({
  name,
  table: 't',
  ...source,
  rejects: { policy: 'topic', topic: `${name}.bad` },
});
const parsing =
  (...pipelines) =>
  () =>
    parseConfig({ kafka: { brokers: 'localhost' }, pipelines });

test('refuses pipelines whose rejects would come back to them', () => {
  expect(parsing(pipeline('a', { topics: ['a.bad'] }))).toThrow(/its own rejects/);
  expect(parsing(pipeline('a', { topicPattern: '.*' }), pipeline('b', { topicPattern: '.*' }))).toThrow(/a, b, a/);
  const ring = [
    pipeline('a', { topics: ['in', 'c.bad'] }),
    pipeline('b', { topicPattern: 'a\\..*' }),
    pipeline('c', { topics: ['b.bad'] }),
  ];
  expect(parsing(...ring)).toThrow(/a, b, c, a/);
});

test("allows a pipeline to read another's rejects, and patterns that share one rejects topic", () => {
  const chain = [pipeline('a', { topicPattern: 'a.*|b' }), pipeline('b', { topics: ['a.bad'] })];
  expect(parsing(...chain)().pipelines).toHaveLength(2);
  const wide = pipeline('a', { topicPattern: '.*' });
  expect(parsing(wide, { ...wide, name: 'b' })().pipelines).toHaveLength(2);
});

test('a pattern that is none is reported as such', () => {
  expect(parsing(pipeline('a', { topicPattern: '(' }), pipeline('b', { topics: ['a.bad'] }))).toThrow(/not a regular/);
});
