import { readFileSync } from 'node:fs';

export const sampleText = (name: string) => readFileSync(new URL(`samples/${name}`, import.meta.url), 'utf8');

const linesOf = (name: string) =>
  sampleText(name)
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

/** Model-written records in the shapes that real topics hold, each with the rows that Hive must show. */
export const RECORD_CASES = linesOf('records.jsonl');

/** What Debezium 3.4.3 sent for `schema.sql` and `changes.sql` on PostgreSQL 15, in the order of its timestamps. */
export function debeziumMessages(name: 'schemas-true' | 'schemas-true-identity-full' | 'schemas-false' | 'unwrapped') {
  return linesOf(`debezium/${name}.jsonl`);
}
