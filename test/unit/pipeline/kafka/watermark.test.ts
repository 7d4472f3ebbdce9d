import { expect, test } from 'vitest';
import { advanceWatermark } from '../../../../src/pipeline/kafka/watermark.ts';

const active = (eventTime) => ({ eventTime, isIdle: false });
const idle = (eventTime) => ({ eventTime, isIdle: true });

test.each([
  ['follows the slowest partition', undefined, [active(500), active(300)], 290],
  ['waits for a partition that has shown no time yet', undefined, [active(500), active()], undefined],
  ['passes over idle partitions', undefined, [active(500), idle(300), idle()], 490],
  ['follows the fastest when all are idle', 100, [idle(500), idle(300)], 490],
  ['never goes back', 400, [active(300)], 400],
  ['is unknown while nothing has a time', undefined, [idle()], undefined],
])('the watermark %s', (_, current, clocks, expected) => {
  expect(advanceWatermark(current, clocks, 10)).toBe(expected);
});
