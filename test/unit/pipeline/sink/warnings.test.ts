import { pino } from 'pino';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { RecordWarnings } from '../../../../src/pipeline/sink/warnings.ts';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function listen() {
  const lines = [];
  const warnings = new RecordWarnings(pino({}, { write: (line) => lines.push(JSON.parse(line)) }));
  const commit = ({ rejects = [], notices = [], unmetPaths = [], skipped = 0 }) =>
    warnings.committed({ rejects, skipped, goodRecords: 0, findings: { notices, unmetPaths } });
  return { lines, warnings, commit };
}

const bad = (amount, code = 'BAD') =>
  Array.from({ length: amount }, (_, offset) => ({ topic: 't', partition: 0, offset, code, message: '100%s wrong' }));

test('a flood of rejects takes a few lines a minute, and each reject is shown or counted', () => {
  const { lines, warnings, commit } = listen();
  for (let second = 0; second < 150; second++) {
    commit({ rejects: bad(100) });
    vi.advanceTimersByTime(1000);
  }
  warnings.flush();
  expect(lines).toHaveLength(3 * 7);
  expect(lines.reduce((sum, { notShown = 1 }) => sum + notShown, 0)).toBe(15_000);
  expect([lines[0].msg, lines[5].msg]).toEqual([
    'Rejected the record at topic t, partition 0, offset 0 (BAD): 100%s wrong',
    'Rejected 95 more records, not shown here: 95 BAD.',
  ]);
});

test('a flood of one code does not hide another', () => {
  const { lines, commit } = listen();
  commit({ rejects: bad(100) });
  commit({ rejects: [...bad(100), ...bad(1, 'RARE')] });
  expect(lines.at(-1)).toMatchObject({ level: 40, code: 'RARE' });
});

test('a notice is shown once a minute for each subject', () => {
  const { lines, commit } = listen();
  const notice = (subject) => ({ code: 'PATH_MISMATCH', subject, message: 'Odd.', count: 7 });
  for (const subject of ['a', 'b', 'a', 'a', 'b']) commit({ notices: [notice(subject)] });
  vi.advanceTimersByTime(60_000);
  expect(lines.map(({ subject, notShown }) => subject ?? notShown)).toEqual(['a', 'b', 7, 14]);
});

test('a path that no record has is named once, when there have been records', () => {
  const { lines, commit } = listen();
  const unmetPaths = [{ setting: 'where', path: 'knd' }];
  commit({ unmetPaths });
  expect(lines).toEqual([]);
  for (const skipped of [1, 1]) commit({ unmetPaths, skipped });
  expect(lines).toMatchObject([{ code: 'PATH_NOT_FOUND', setting: 'where', path: 'knd' }]);
});
