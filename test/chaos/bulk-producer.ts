// kafkajs makes several buffers for each record, and would take more of the machine than the pipelines that it feeds.
import { connect } from 'node:net';
import { crc32c } from '@node-rs/crc32';
import { pause } from '../../src/time.ts';
import { recordWith } from './records.ts';

const HEADER_BYTES = 61;
const CHECKED_FROM = 21;
/** So that each length is one byte, and each offset two at most. */
const LONGEST_VALUE = 56;
export const LARGEST_BATCH = 8000;
const PRODUCE_VERSION = 3;
/** In a reply, not counting the topic's name. */
const RESULTS_FROM = 18;
const RESULT_BYTES = 22;
/** Unknown partition, no leader, not the leader: a broker that has just started says so, and has appended nothing. */
const NOT_READY = [3, 5, 6];

/** A Kafka record batch of the records with these ids, all with one timestamp. */
export function batchOf(firstId: number, count: number, time: number): Buffer {
  const batch = Buffer.allocUnsafe(HEADER_BYTES + count * (LONGEST_VALUE + 8)).fill(0, 0, HEADER_BYTES);
  let at = HEADER_BYTES;
  for (let index = 0; index < count; index++) {
    const value = recordWith(firstId + index);
    if (value.length > LONGEST_VALUE) throw new Error(`This record is too long: ${value}`);
    const start = at++;
    batch[at++] = 0; // attributes
    batch[at++] = 0; // timestamp
    if (index >= 64) batch[at++] = ((index * 2) & 0x7f) | 0x80;
    batch[at++] = index >= 64 ? index >> 6 : index * 2;
    batch[at++] = 1; // no key
    batch[at++] = value.length * 2;
    at += batch.write(value, at, 'latin1');
    batch[at++] = 0; // headers
    batch[start] = (at - start - 1) * 2;
  }
  batch.writeInt32BE(at - 12, 8);
  batch[16] = 2; // format
  batch.writeInt32BE(count - 1, 23);
  batch.writeBigInt64BE(BigInt(time), 27);
  batch.writeBigInt64BE(BigInt(time), 35);
  batch.fill(0xff, 43, 57); // no producer id, epoch or sequence
  batch.writeInt32BE(count, 57);
  batch.writeUInt32BE(crc32c(batch.subarray(CHECKED_FROM, at)), 17);
  return batch.subarray(0, at);
}

/** Appends one batch to each partition, and gives their offsets. One that may have been appended is never sent again. */
export async function append(broker: string, topic: string, batches: readonly Buffer[]): Promise<number[]> {
  const [none, allReplicas] = [int16(-1), int16(-1)];
  const offsets: number[] = [];
  const waiting = new Map(batches.entries());
  for (;;) {
    const reply = await exchange(broker, [
      ...[int16(0), int16(PRODUCE_VERSION), int32(0), none],
      ...[none, allReplicas, int32(120_000), int32(1), int16(topic.length), Buffer.from(topic), int32(waiting.size)],
      ...[...waiting].flatMap(([partition, batch]) => [int32(partition), int32(batch.length), batch]),
    ]);
    for (let left = waiting.size, at = RESULTS_FROM + topic.length; left > 0; left--, at += RESULT_BYTES) {
      const [partition, code] = [reply.readInt32BE(at), reply.readInt16BE(at + 4)];
      if (NOT_READY.includes(code)) continue;
      if (code !== 0) throw new Error(`Kafka refused a batch for ${topic} with error ${code}.`);
      offsets[partition] = Number(reply.readBigInt64BE(at + 6));
      waiting.delete(partition);
    }
    if (waiting.size === 0) return offsets;
    await pause(200);
  }
}

async function exchange(broker: string, parts: readonly Buffer[]): Promise<Buffer> {
  const request = Buffer.concat(parts);
  const [host, port] = broker.split(':');
  const socket = connect({ host, port: Number(port), noDelay: true });
  socket.write(Buffer.concat([int32(request.length), request]));
  let reply = Buffer.alloc(0);
  for await (const packet of socket) {
    reply = Buffer.concat([reply, packet]);
    if (reply.length >= 4 && reply.length === 4 + reply.readInt32BE()) return reply;
  }
  throw new Error('Kafka closed the connection in place of a reply.');
}

function int16(value: number): Buffer {
  return int32(value).subarray(2);
}

function int32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
}
