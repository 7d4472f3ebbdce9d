import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { type AbortedTransaction, committedChunks, splitChunk } from '../../../../src/clients/kafka/chunks.ts';
import { HivestreamError } from '../../../../src/errors.ts';
import type { KafkaChunk } from '../../../../src/formats/kafka/batch.ts';
import { RecordReader } from '../../../../src/formats/kafka/records.ts';
import { RecordCursor } from '../../../../src/formats/record.ts';
import { batchOf, chunkOf, codecNames, markerOf, readAll, recordsAt, sealed } from './batches.ts';

const maybeBytes = fc.option(fc.uint8Array({ maxLength: 200, size: 'medium' }));
const anyRecord = fc.record({
  gap: fc.constantFrom(0, 0, 0, 1, 70, 9000),
  timestamp: fc.integer({ min: -1, max: 4e12 }),
  key: maybeBytes,
  value: maybeBytes,
  headers: fc.array(fc.tuple(fc.string(), maybeBytes), { maxLength: 2 }),
});

/** A stretch of a compacted log, at offsets beyond 32 bits. */
const anyLog = fc
  .array(fc.tuple(fc.constantFrom(...codecNames), fc.array(anyRecord, { minLength: 1, maxLength: 5 })), {
    minLength: 1,
    maxLength: 4,
  })
  .map((specs) => {
    let last = 2 ** 40;
    const placed = specs.map(([, records]) =>
      records.map(({ gap, ...record }) => {
        last += gap + 1;
        return { ...record, offset: last };
      }),
    );
    const batches = placed.map((records, index) => batchOf(records, { codec: specs[index][0] }));
    return { batches, records: placed.flat().map(({ headers, ...record }) => record) };
  });

function chunksOf(
  batches,
  { offset = 0, until = Infinity, aborted = [] as AbortedTransaction[], ampleBytes = Infinity },
) {
  return committedChunks(
    { topic: 't', partition: 0, offset },
    { records: Buffer.concat(batches), aborted },
    until,
    ampleBytes,
  );
}

const sift = (batches: Buffer[], options = {}): KafkaChunk => chunksOf(batches, options)[0];

const offsetsOf = (chunk: KafkaChunk) => readAll(chunk).map(({ offset }) => offset);
const coded = (code: string) => expect.objectContaining({ code });

describe('reading record batches', () => {
  test('gives back every record, with any codec', () => {
    fc.assert(
      fc.property(anyLog, ({ batches, records }) => void expect(readAll(sift(batches))).toEqual(records)),
      { seed: 1, numRuns: 60 },
    );
  });

  test('keeps the bytes of two readers apart', () => {
    const [first, second] = [new RecordCursor(), new RecordCursor()];
    new RecordReader(chunkOf(batchOf(recordsAt(1), { codec: 'lz4' })), 100).next(first);
    new RecordReader(chunkOf(batchOf(recordsAt(2), { codec: 'lz4' })), 100).next(second);
    expect(first.bytes.toString('utf8', first.valueStart, first.valueEnd)).toBe('record 1');
  });

  test('names a batch whose checksum is wrong, one that inflates too far, and one of an old format', () => {
    const flipped = batchOf(recordsAt(7, 8));
    flipped[70] ^= 1;
    expect(() => readAll(chunkOf(flipped))).toThrow(
      /offset 7 of t partition 0 is damaged: its checksum is wrong.*leaves its records out/,
    );
    const bomb = batchOf([{ offset: 0, value: Buffer.alloc(100_000) }], { codec: 'gzip' });
    expect(() => readAll(chunkOf(bomb), 50_000)).toThrow(coded('KAFKA_BATCH_TOO_LARGE'));
    expect(() => readAll(chunkOf(bomb), 50_000)).toThrow(/--to t:0=1`.*leaves its records out/);
    expect(() => sift([batchOf(recordsAt(0)).fill(1, 16, 17)])).toThrow(coded('KAFKA_FORMAT_UNSUPPORTED'));
  });

  test('answers any damage with records inside their batch or a coded error, even behind a right checksum', () => {
    const logs = fc.sample(anyLog, { seed: 2, numRuns: 40 });
    const damage = fc.array(fc.tuple(fc.nat(), fc.constantFrom(0, 1, 2, 0x0f, 0x3f, 0x7f, 0x80, 0xf0, 0xff)), {
      minLength: 1,
      maxLength: 3,
    });
    const outcomes = new Set<string>();
    const check = ({ batches }: (typeof logs)[0], changes: [number, number][], cut: number) => {
      const batch = Buffer.from(batches[0].subarray(0, Math.max(61, batches[0].length - cut)));
      batch.writeInt32BE(batch.length - 12, 8);
      for (const [at, byte] of changes) batch[at % batch.length] = byte;
      try {
        const chunk = sift([sealed(batch), ...batches.slice(1)], { aborted: [{ producerId: -1n, firstOffset: 0 }] });
        const cursor = new RecordCursor();
        for (const reader = new RecordReader(chunk ?? chunkOf(Buffer.of()), 2 ** 20); reader.next(cursor); ) {
          const { keyStart, keyEnd, valueStart, valueEnd, headersStart, headersEnd, bytes } = cursor;
          const marks = [keyStart, keyEnd, valueStart, valueEnd, headersStart, headersEnd, bytes.length].filter(
            (at) => at !== -1,
          );
          if (!marks.every((at, index) => at >= (marks[index - 1] ?? 0)))
            throw new Error(`Ranges out of order: ${marks}`);
        }
        outcomes.add('read');
      } catch (error) {
        if (!(error instanceof HivestreamError)) throw error;
        outcomes.add(error.code);
      }
    };
    fc.assert(fc.property(fc.constantFrom(...logs), damage, fc.constantFrom(0, 0, 0, 1, 5, 30), check), {
      seed: 3,
      numRuns: Number(process.env.FUZZ_RUNS ?? 3000),
    });
    expect([...outcomes]).toEqual(expect.arrayContaining(['read', 'KAFKA_BATCH_CORRUPT', 'KAFKA_FORMAT_UNSUPPORTED']));
  });
});

describe('what a read_committed consumer sees', () => {
  test("drops an aborted transaction up to its marker, and keeps the producer's next one", () => {
    const log = [
      batchOf(recordsAt(0), { producerId: 1n }),
      batchOf(recordsAt(1), { producerId: 2n }),
      batchOf(recordsAt(2)),
      markerOf(3, 1n, 'abort'),
      batchOf(recordsAt(4), { producerId: 1n }),
      markerOf(5, 1n, 'commit'),
      batchOf(recordsAt(6), { producerId: 1n }),
    ];
    const aborted = [6, 0].map((firstOffset) => ({ producerId: 1n, firstOffset }));
    const chunk = sift(log, { aborted });
    expect(chunk).toMatchObject({ fromOffset: 0, nextOffset: 7, recordCount: 3 });
    expect(offsetsOf(chunk)).toEqual([1, 2, 4]);
    expect(chunksOf(log, { aborted, ampleBytes: 1 }).map(offsetsOf)).toEqual([[1], [2], [4], []]);
  });

  test('is the same in chunks of any size, each of which starts where the last ended', () => {
    const check = ({ batches, records }, ampleBytes, skipped, left) => {
      const range = { offset: 2 ** 40 + skipped, until: records.at(-1).offset + 2 - left };
      const [whole] = chunksOf(batches, range);
      const chunks = chunksOf(batches, { ...range, ampleBytes });
      expect(chunks.flatMap((chunk) => readAll(chunk))).toEqual(whole ? readAll(whole) : []);
      const edges = [range.offset, ...chunks.map(({ nextOffset }) => nextOffset)];
      expect(chunks.map(({ fromOffset }) => fromOffset)).toEqual(edges.slice(0, -1));
      expect([chunks.at(-1)?.nextOffset, chunks.at(-1)?.leaderEpoch]).toEqual([whole?.nextOffset, whole?.leaderEpoch]);
      for (const chunk of chunks) expect(chunk.recordCount).toBeGreaterThanOrEqual(readAll(chunk).length);
    };
    fc.assert(fc.property(anyLog, fc.nat(300), fc.nat(8), fc.nat(8), check), { seed: 5, numRuns: 100 });
  });

  test('tells producers apart that a double cannot', () => {
    const log = [
      batchOf(recordsAt(0), { producerId: 2n ** 60n }),
      batchOf(recordsAt(1), { producerId: 2n ** 60n + 1n }),
    ];
    expect(offsetsOf(sift(log, { aborted: [{ producerId: 2n ** 60n, firstOffset: 0 }] }))).toEqual([1]);
  });

  test('verifies the batches that it drops', () => {
    const disguised = batchOf(recordsAt(0));
    disguised[22] |= 0x20;
    expect(() => sift([disguised])).toThrow(coded('KAFKA_BATCH_CORRUPT'));
  });

  test('passes empty batches, and the compacted tail of a batch', () => {
    const log = [
      batchOf(recordsAt(1), { baseOffset: 0, lastOffset: 4 }),
      batchOf([], { baseOffset: 8, lastOffset: 9, leaderEpoch: 3 }),
    ];
    expect(sift(log)).toMatchObject({ nextOffset: 10, recordCount: 1, leaderEpoch: 3 });
    expect(offsetsOf(sift(log, { offset: 2 }))).toEqual([]);
    expect(sift(log, { until: 7 })).toMatchObject({ nextOffset: 7, leaderEpoch: undefined });
  });

  test('leaves a cut-off last batch for the next fetch, wherever the cut falls', () => {
    const [whole, last] = [batchOf(recordsAt(0, 1)), batchOf(recordsAt(2))];
    for (let length = 0; length < last.length; length++) {
      expect(sift([whole, last.subarray(0, length)]).nextOffset).toBe(2);
      expect(sift([last.subarray(0, length)], { offset: 2 })).toBeUndefined();
    }
  });
});

describe('splitting a chunk', () => {
  test('loses and repeats nothing, and always gets further', () => {
    const check = ({ batches, records }: { batches: Buffer[]; records: object[] }, maxRecords: number) => {
      const read = [];
      for (let rest = sift(batches), cuts = 0; rest.fromOffset < rest.nextOffset && cuts < 5; cuts++) {
        const [head, tail] = splitChunk(rest, cuts < 4 ? maxRecords : Infinity);
        expect(head.nextOffset).toBeGreaterThan(rest.fromOffset);
        expect([head.fromOffset, tail.fromOffset, tail.nextOffset]).toEqual([
          rest.fromOffset,
          head.nextOffset,
          rest.nextOffset,
        ]);
        expect(readAll(head).length).toBeLessThanOrEqual(
          cuts < 4 ? Math.min(maxRecords, head.recordCount) : head.recordCount,
        );
        expect(head.bytes.buffer).not.toBe(tail.bytes.buffer);
        read.push(...readAll(head));
        rest = tail;
      }
      expect(read).toEqual(records);
    };
    fc.assert(fc.property(anyLog, fc.integer({ min: 1, max: 6 }), check), { seed: 4, numRuns: 50 });
  });

  test('cuts a dense log exactly, and gives the head the epoch of its last record', () => {
    const chunk = sift([
      batchOf(recordsAt(0, 1, 2), { leaderEpoch: 1 }),
      batchOf(recordsAt(3, 4, 5), { leaderEpoch: 2 }),
    ]);
    expect(splitChunk(chunk, 3)).toMatchObject([
      { nextOffset: 3, leaderEpoch: 1 },
      { recordCount: 3, leaderEpoch: 2 },
    ]);
    expect(splitChunk(chunk, 4).map(offsetsOf)).toEqual([
      [0, 1, 2, 3],
      [4, 5],
    ]);
  });
});
