import { readFileSync } from 'node:fs';
import type { CopiedRecord } from '../../src/formats/record.ts';
import type { TopicSample } from '../../src/inference/sample.ts';

/** One partition of `events`. A plain object becomes JSON, and `more` gives the rest of each record. */
export function sampleOf(values: readonly unknown[], more?: (index: number) => Partial<CopiedRecord>): TopicSample {
  const records = values.map((value, offset) => ({
    topic: 'events',
    partition: 0,
    offset,
    timestamp: -1,
    value: value instanceof Uint8Array ? value : Buffer.from(typeof value === 'string' ? value : JSON.stringify(value)),
    ...more?.(offset),
  }));
  return { topics: ['events'], records };
}

/** In Kafka's encoding, for names and values of up to 63 bytes. */
export function headersOf(headers: Record<string, string | Uint8Array>): Buffer {
  const parts = Object.entries(headers)
    .flat()
    .map((part) => Buffer.from(part));
  return Buffer.concat([Buffer.of(parts.length), ...parts.flatMap((part) => [Buffer.of(part.length * 2), part])]);
}

/** The messages that Debezium sent, from a file in samples/debezium, without the tombstones. */
export function debeziumSample(name: string): TopicSample {
  const lines = readFileSync(new URL(`samples/debezium/${name}.jsonl`, import.meta.url), 'utf8')
    .trim()
    .split('\n');
  const messages = lines.map((line) => JSON.parse(line)).filter(({ value }) => value !== null);
  return sampleOf(
    messages.map(({ value }) => value),
    (index) => {
      const { partition, offset, timestamp, headers } = messages[index];
      return { partition, offset, timestamp, headers: headersOf(headers ?? {}) };
    },
  );
}
