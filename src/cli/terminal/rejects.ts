import { isUtf8 } from 'node:buffer';
import type { RejectedRecord } from '../../formats/record.ts';
import type { Cell } from './output.ts';

const SHOWN_PAYLOAD_BYTES = 60;

export const REJECT_HEADINGS: readonly string[] = ['topic', 'partition', 'offset', 'code', 'message', 'payload'];

export function rejectRow({ topic, partition, offset, code, message, value }: RejectedRecord): Cell[] {
  const start = Buffer.from(value.subarray(0, SHOWN_PAYLOAD_BYTES)).toString();
  return [topic, partition, offset, code, message, value.length > SHOWN_PAYLOAD_BYTES ? `${start}…` : start];
}

export function rejectJson({ topic, partition, offset, code, message, key, value }: RejectedRecord): object {
  return { topic, partition, offset, code, message, ...bytesAs('key', key), ...bytesAs('payload', value) };
}

/** Bytes that are not text go under `…Base64`. */
function bytesAs(name: string, bytes: Uint8Array | undefined): Record<string, string> {
  if (bytes === undefined) return {};
  return isUtf8(bytes)
    ? { [name]: Buffer.from(bytes).toString() }
    : { [`${name}Base64`]: Buffer.from(bytes).toString('base64') };
}
