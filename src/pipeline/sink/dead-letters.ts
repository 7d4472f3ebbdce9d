import { asBuffer } from '../../bytes.ts';
import type { KafkaCluster, OutgoingRecord } from '../../clients/kafka/kafka.ts';
import { readHeaders } from '../../formats/kafka/headers.ts';
import type { RejectedRecord } from '../../formats/record.ts';
import type { Logger } from '../../log.ts';

/** A record that one pipeline has rejected this often is in a loop, through something that we cannot see. */
const MOST_LAPS = 10;

/** Returns the rejects that cannot go to the topic. The caller must keep them in the rejects table. */
export async function sendDeadLetters(
  kafka: KafkaCluster,
  topic: string,
  rejects: readonly RejectedRecord[],
  pipeline: string,
  log: Logger,
): Promise<RejectedRecord[]> {
  const letters = new Map(rejects.map((reject) => [deadLetter(reject, pipeline), reject]));
  const unsent = new Set([...letters.keys()].filter((letter) => lapsOf(letter, pipeline) > MOST_LAPS));
  const sendable = [...letters.keys()].filter((letter) => !unsent.has(letter));
  await kafka.produce(topic, sendable, (letter) => unsent.add(letter));
  if (unsent.size > 0) {
    log.warn(
      { code: 'DEAD_LETTER_DIVERTED', records: unsent.size },
      `Some bad records are too large for the topic ${topic}, or keep coming back from it. ` +
        'They go to the rejects table instead: see `hivestream rejects list`.',
    );
  }
  return [...letters].flatMap(([letter, reject]) => (unsent.has(letter) ? reject : []));
}

function lapsOf({ headers }: OutgoingRecord, pipeline: string): number {
  return headers.filter(([name, value]) => name === 'hivestream.pipeline' && asBuffer(value).toString() === pipeline)
    .length;
}

/** The record as it came, with its position and the reason in further headers. */
function deadLetter(reject: RejectedRecord, pipeline: string): OutgoingRecord {
  const { key, value, headers, topic, partition, offset, timestamp, code, message } = reject;
  const own = headers ? readHeaders(headers) : [];
  const added = Object.entries({ pipeline, topic, partition, offset, timestamp, code, message });
  return {
    key,
    value: reject.isTombstone ? undefined : value,
    headers: [
      ...own.map(([name, bytes]) => [name, bytes ?? new Uint8Array()] as const),
      ...added.map(([name, text]) => [`hivestream.${name}`, Buffer.from(String(text))] as const),
    ],
  };
}
