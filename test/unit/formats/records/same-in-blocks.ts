// Blocks of records are read by other code than single ones. Whatever the input, both must give the same.
import fc from 'fast-check';
import { expect } from 'vitest';
import { RecordCursor, type Rejection } from '../../../../src/formats/record.ts';
import { type Columns, jdbcText, table } from './harness.ts';

type Value = string | Buffer;

/** End to end, so that reading past a record's end shows. */
function cursorsOver(values: Value[]) {
  const bytes = Buffer.concat(values.map((value) => Buffer.from(value)));
  let valueEnd = 0;
  return values.map((value, offset) => {
    const valueStart = valueEnd;
    valueEnd += Buffer.byteLength(value);
    return Object.assign(new RecordCursor(), { bytes, offset, valueStart, valueEnd, keyStart: -1, keyEnd: -1 });
  });
}

export async function read(columns: Columns, values: Value[], settings: Record<string, unknown>, inBlocks: boolean) {
  const { batch, decoder } = await table(columns, settings);
  const cursors = cursorsOver(values);
  const rejections = new Map<number, string>();
  let rowsFromBlocks = 0;
  for (let next = 0; next < cursors.length; ) {
    const rows = (inBlocks && decoder.decodeMany?.(cursors, next, cursors.length)) || 0;
    const rejection = rows === 0 && (decoder.decode(cursors[next]) as Rejection | undefined);
    if (rejection) rejections.set(next, `${rejection.code} ${rejection.message}`);
    rowsFromBlocks += rows;
    next += rows || 1;
    if (batch.children.some(({ length }) => length !== next - rejections.size)) throw new Error('The batch is ragged.');
  }
  let row = 0;
  const outcomes = values.map((value, index) => {
    const rejection = rejections.get(index);
    if (!rejection) row++;
    return `${value} → ${rejection ?? JSON.stringify(batch.children.map((column) => jdbcText(column, row - 1)))}`;
  });
  return { outcomes, findings: decoder.findings(), rowsFromBlocks };
}

/** Returns how many rows came from blocks, so that a test can show that it reached them. */
export async function expectSameInBlocks(columns: Columns, values: Value[], settings: Record<string, unknown> = {}) {
  const [single, blocks] = [await read(columns, values, settings, false), await read(columns, values, settings, true)];
  expect(blocks.outcomes.filter((outcome, index) => outcome !== single.outcomes[index]).slice(0, 3)).toEqual([]);
  expect(blocks.findings).toEqual(single.findings);
  return blocks.rowsFromBlocks;
}

/** Blocks are given up where most records are unusual, so each gets this many ordinary ones before it. */
export const ORDINARY = 10;

export async function expectSameAmong(ordinary: string, columns: Columns, values: Value[], settings = {}) {
  const mixed = [...values, ordinary].flatMap((value) => [...Array(ORDINARY).fill(ordinary), value]);
  const ordinaryRows = (values.length + 1) * ORDINARY;
  const rowsFromBlocks = await expectSameInBlocks(columns, mixed, settings);
  expect(rowsFromBlocks).toBeGreaterThan(ordinaryRows * 0.7);
}

export function sample<T>(arbitrary: fc.Arbitrary<T>, numRuns: number) {
  return fc.sample(arbitrary, { seed: 9, numRuns });
}
