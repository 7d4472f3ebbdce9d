import type { Envelope } from '../../config/steps.ts';

/** The envelope that a record with these fields seems to be in. Debezium's may lie within Kafka Connect's. */
export function envelopeSuggestedBy(names: readonly string[]): Envelope | undefined {
  const has = (...wanted: string[]): boolean => wanted.every((name) => names.includes(name));
  if (has('schema', 'payload')) return 'connect';
  if ((has('op') && (has('before') || has('after'))) || has('__op') || has('__deleted')) return 'debezium';
  if (has('type', 'isDdl')) return 'canal';
  return has('database', 'table', 'type', 'data') ? 'maxwell' : undefined;
}
