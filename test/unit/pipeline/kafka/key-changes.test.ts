import { expect, test } from 'vitest';
import { committedChunks } from '../../../../src/clients/kafka/chunks.ts';
import { KeyChanges } from '../../../../src/pipeline/kafka/key-changes.ts';
import { pipelineWith } from '../../../support/growth.ts';
import { Random } from '../../../support/random.ts';
import { batchOf, codecNames, markerOf, readAll } from '../../formats/kafka/batches.ts';

const MIRROR = { mode: 'upsert', envelope: 'debezium' };
const T = { topic: 't', partition: 0 };

const keyChanges = (settings = MIRROR, partitionCount = 1, until = undefined) =>
  new KeyChanges(pipelineWith(settings), [{ topic: 't', partitionCount }], until);

/** A letter is a record: the `d`elete, `t`ombstone and `i`nsert of a changed key, or an `u`pdate. `m` is a marker. */
function chunkAt(start: number, batches: string[], codec = 'none') {
  let next = start;
  const recordOf = (letter: string) => ({
    offset: next++,
    value: letter === 't' ? null : Buffer.from(letter),
    headers: [[{ d: '__debezium.newkey', t: '__debezium.newkey', i: '__debezium.oldkey' }[letter] ?? 'x', Buffer.of()]],
  });
  const records = Buffer.concat(
    batches.map((each) =>
      each === 'm' ? markerOf(next++, 1n, 'commit') : batchOf([...each].map(recordOf), { codec }),
    ),
  );
  return committedChunks({ ...T, offset: start }, { records, aborted: [] }, Number.POSITIVE_INFINITY)[0];
}

const lettersOf = (chunks) =>
  chunks.flatMap((chunk) => readAll(chunk).map(({ value }) => (value ? String.fromCharCode(...value) : 't'))).join('');

test('however the log is cut into fetches, all of it is given in order, and no changed key is parted', () => {
  const random = new Random(1);
  for (let round = 0; round < 300; round++) {
    const log = Array.from({ length: 8 }, () => random.pick(['u', 'di', 'dti'])).join('');
    const held = keyChanges();
    let [read, fetchedTo, givenTo, given] = [0, 0, 0, ''];
    while (read < log.length) {
      const batches = Array.from({ length: random.between(1, 4) }, () => {
        const start = read;
        read += random.between(0, 3);
        return log.slice(start, read) || 'm';
      });
      const chunk = chunkAt(fetchedTo, batches, random.pick(codecNames));
      fetchedTo = chunk.nextOffset;
      for (const each of held.admit(chunk)) {
        expect(each.fromOffset).toBe(givenTo);
        givenTo = each.nextOffset;
        given += lettersOf([each]);
      }
      expect(given).toBe(log.slice(0, read).replace(/dt?$/, ''));
    }
    expect(givenTo).toBe(fetchedTo);
  }
});

test('a delete whose insert does not come is given after half a minute of waiting for Kafka', () => {
  const held = keyChanges();
  held.waited(60_000);
  expect(lettersOf(held.admit(chunkAt(0, ['ud'])))).toBe('u');
  held.waited(29_000);
  expect([...held.admit(chunkAt(2, ['t'])), ...held.takeOverdue()]).toEqual([]);
  held.waited(1000);
  expect(lettersOf(held.takeOverdue())).toBe('dt');
  expect(lettersOf([...held.takeOverdue(), ...held.admit(chunkAt(3, ['u']))])).toBe('u');
});

test.each([
  ['in a topic of two partitions', () => keyChanges(MIRROR, 2)],
  ['where changes are appended', () => keyChanges({ envelope: 'debezium' })],
  ['at the end of a drain', () => keyChanges(MIRROR, 1, [{ ...T, offset: 3 }])],
])('nothing waits %s', (_, open) => {
  const held = open();
  expect(lettersOf([...held.admit(chunkAt(0, ['ud'])), ...held.admit(chunkAt(2, ['t']))])).toBe('udt');
});
