import { expect, test } from 'vitest';
import { parseOffsetSpec } from '../../../src/cli/commands/offsets.ts';

test.each([
  ['latest', 'latest'],
  ['2026-01-01T00:00:00+02:00', { time: '2026-01-01T00:00:00+02:00' }],
  ['group:connect-sink', { group: 'connect-sink' }],
  [
    'group:0=5, a.b:12=0',
    {
      offsets: [
        { topic: 'group', partition: 0, offset: 5 },
        { topic: 'a.b', partition: 12, offset: 0 },
      ],
    },
  ],
])('--to %s', (text, spec) => {
  expect(parseOffsetSpec(text)).toEqual(spec);
});

test.each(['', '42', '2026-01-01T00:00:00', '2026-13-01T00:00:00Z', 'events:0=-1'])('--to "%s" is refused', (text) => {
  expect(() => parseOffsetSpec(text)).toThrow(/a time with its zone/);
});
