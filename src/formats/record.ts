import type { FormatConfig } from '../config/format.ts';

/**
 * A record being read. The same objects are moved along a whole fetch, so nothing may keep one or its bytes.
 * The value, the key and the headers are ranges of `bytes`.
 */
export class RecordCursor {
  topic = '';
  partition = 0;
  offset = 0;
  /** Milliseconds since 1970, or -1. */
  timestamp = -1;
  bytes: Buffer = Buffer.alloc(0);
  /** -1 for a tombstone. */
  valueStart = -1;
  valueEnd = -1;
  /** -1 when there is no key. */
  keyStart = -1;
  keyEnd = -1;
  /** The headers in Kafka's encoding, their count first. An empty range when the source has none. */
  headersStart = 0;
  headersEnd = 0;
}

/** Why one record cannot be stored. It is a value and not an Error, because bad records come by the thousand. */
export class Rejection {
  readonly code: string;
  /** Names the column and the value, and the setting that would help if there is one. */
  readonly message: string;

  constructor(code: string, message: string) {
    this.code = code;
    this.message = message;
  }
}

/** A record with its own copy of everything. */
export interface CopiedRecord {
  /** The caller's own name for it, which a reject keeps. */
  readonly id?: string;
  readonly topic: string;
  readonly partition: number;
  readonly offset: number;
  readonly timestamp: number;
  readonly value: Uint8Array;
  /** Its value is then empty. */
  readonly isTombstone?: true;
  readonly key?: Uint8Array;
  /** In Kafka's encoding. */
  readonly headers?: Uint8Array;
  /** Where it differs from the pipeline's. */
  readonly format?: FormatConfig;
}

export interface RejectedRecord extends CopiedRecord {
  /** The bare name of the table that its bad row was routed to, if it got that far. */
  readonly routedTo?: string;
  readonly code: string;
  readonly message: string;
}
