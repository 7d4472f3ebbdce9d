import thrift, { type TProtocol, type TTransport } from 'thrift';

export type ProtocolName = 'binary' | 'compact';

export const WireType = thrift.Thrift.Type;
export type WireType = thrift.Thrift.Type;

/** Thrown as it is: reading a large reply in pieces meets it often, and a stack trace is slow to make. */
export const TRUNCATED = new Error('The Thrift message ends early');

/** What the `thrift` package's protocols read from. Its own transports copy all that they hold for each piece. */
export class WireReader {
  bytes: Buffer;
  position = 0;

  constructor(bytes: Buffer) {
    this.bytes = bytes;
  }

  read(length: number): Buffer {
    return this.bytes.subarray(this.#claim(length), this.position);
  }

  readString(length: number): string {
    return this.bytes.toString('utf8', this.#claim(length), this.position);
  }

  readByte(): number {
    return this.bytes.readInt8(this.#claim(1));
  }

  readI16(): number {
    return this.bytes.readInt16BE(this.#claim(2));
  }

  readI32(): number {
    return this.bytes.readInt32BE(this.#claim(4));
  }

  readDouble(): number {
    return this.bytes.readDoubleBE(this.#claim(8));
  }

  #claim(length: number): number {
    if (this.position + length > this.bytes.length) throw TRUNCATED;
    this.position += length;
    return this.position - length;
  }
}

/** What the protocols write to. */
export class WireWriter {
  readonly #parts: Buffer[] = [];

  write(bytes: Buffer): void {
    this.#parts.push(bytes);
  }

  setCurrSeqId(): void {}

  flush(): void {}

  take(): Buffer {
    return Buffer.concat(this.#parts.splice(0));
  }
}

export function protocolOver(name: ProtocolName, wire: WireReader | WireWriter): TProtocol {
  const transport = wire as unknown as TTransport;
  return name === 'binary' ? new thrift.TBinaryProtocol(transport, true) : new thrift.TCompactProtocol(transport);
}
