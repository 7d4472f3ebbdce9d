import { OFFSETS } from './warehouse.ts';

const THRIFT_CALL = 0x80010001;
/** A call's version, name length and number, and the headers of its request and of that request's first field. */
const BYTES_BEFORE_THE_FIRST_FIELD = 18;
const BYTES_OF_AN_ID = 11;

/** A Thrift call starts with its method's name, behind a version and the name's length. */
export function methodOf(request: Buffer): string | undefined {
  if (request.length < 8 || request.readUInt32BE() !== THRIFT_CALL) return undefined;
  return request.toString('latin1', 8, 8 + request.readUInt32BE(4));
}

/** Matches a call of this method that names the offsets table. */
export function onOffsets(method: string): (request: Buffer) => boolean {
  return (request) => methodOf(request) === method && request.includes(OFFSETS);
}

/** Learns from a replica's calls to the metastore what a commit consists of, so that the faults need not be told. */
export class Calls {
  /** The last that wrote offsets. A replica has other transactions too. */
  batchTransaction?: number;
  /** That transaction's write id in the offsets table. */
  batchWriteId?: number;
  /** The calls that were in both of its last two commits, each as often as in both. */
  usual: readonly string[] = [];
  #previous?: readonly string[];
  #current: string[] = [];
  #hasEnded = false;
  readonly #icebergTable?: string;

  constructor(icebergTable?: string) {
    this.#icebergTable = icebergTable;
  }

  readonly note = (request: Buffer): void => {
    const method = methodOf(request);
    if (method === undefined) return;
    if (this.#hasEnded) this.#current = [];
    this.#current.push(method);
    if (onOffsets('add_dynamic_partitions')(request)) {
      this.batchTransaction = idIn(request, 0);
      this.batchWriteId = idIn(request, 1);
    }
    this.#hasEnded = this.commitsBatch(request);
    if (!this.#hasEnded) return;
    const previous = this.#previous ?? this.#current;
    this.usual = this.#current.filter(
      (each, index, all) => countOf(each, all.slice(0, index)) < countOf(each, previous),
    );
    this.#previous = this.#current;
  };

  readonly commitsBatch = (request: Buffer): boolean =>
    this.#icebergTable === undefined
      ? methodOf(request) === 'commit_txn' && idIn(request, 0) === this.batchTransaction
      : methodOf(request) === 'alter_table_req' && request.includes(`/${this.#icebergTable}/metadata/`);

  readonly locksBatch = (request: Buffer): boolean =>
    methodOf(request) === 'lock' && request.includes(this.#icebergTable ? thriftText(this.#icebergTable) : OFFSETS);

  /** Matches the `nth` call of this method since a batch was last committed. */
  nth(method: string, nth: number): (request: Buffer) => boolean {
    return (request) => methodOf(request) === method && countOf(method, this.#current) === nth;
  }
}

/** With its length, since the lock's agent has the pipeline's name too. */
function thriftText(text: string): string {
  return String.fromCharCode(0, text.length) + text;
}

export function countOf(method: string, calls: readonly string[]): number {
  return calls.filter((each) => each === method).length;
}

/** From a request whose first fields are ids. */
function idIn(request: Buffer, field: number): number {
  return Number(
    request.readBigInt64BE(BYTES_BEFORE_THE_FIRST_FIELD + request.readUInt32BE(4) + field * BYTES_OF_AN_ID),
  );
}
