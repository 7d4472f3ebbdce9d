import type { TProtocol } from 'thrift';
import { type ProtocolName, protocolOver, TRUNCATED, WireReader, WireType } from './thrift-wire.ts';

/** A collection, or a single value, with `left` values to go; their types take turns. */
interface Values {
  readonly types: readonly WireType[];
  left: number;
}

/** Finds where an unframed message ends. It goes on where it stopped, so a reply in many pieces is walked once. */
export class MessageScanner {
  readonly #reader = new WireReader(Buffer.alloc(0));
  readonly #protocol: TProtocol;
  readonly #open: ('message' | 'struct' | Values)[] = ['message'];

  constructor(protocol: ProtocolName) {
    this.#protocol = protocolOver(protocol, this.#reader);
  }

  /** Takes all the bytes so far. Gives the message's length if it is whole. */
  advance(bytes: Buffer): number | undefined {
    this.#reader.bytes = bytes;
    while (this.#open.length > 0) {
      const start = this.#reader.position;
      try {
        this.#step();
      } catch (error) {
        if (error !== TRUNCATED) throw error;
        this.#reader.position = start;
        return undefined;
      }
    }
    return this.#reader.position;
  }

  /** Reads one item, and changes its state only afterwards, so that the read can be repeated. */
  #step(): void {
    const open = this.#open;
    const current = open[open.length - 1];
    if (current === 'message') {
      this.#protocol.readMessageBegin();
      open[0] = { types: [WireType.STRUCT], left: 1 };
    } else if (current === 'struct') {
      const { ftype } = this.#protocol.readFieldBegin();
      if (ftype !== WireType.STOP) open.push({ types: [ftype], left: 1 });
      else {
        this.#protocol.readStructEnd();
        open.pop();
      }
    } else if (current.left <= 0) {
      open.pop();
    } else {
      this.#enter(current.types[current.left % current.types.length]);
      current.left--;
    }
  }

  #enter(type: WireType): void {
    if (type === WireType.STRUCT) {
      this.#protocol.readStructBegin();
      this.#open.push('struct');
    } else if (type === WireType.MAP) {
      const { ktype, vtype, size } = this.#protocol.readMapBegin();
      this.#open.push({ types: [ktype, vtype], left: 2 * size });
    } else if (type === WireType.LIST || type === WireType.SET) {
      const { etype, size } = this.#protocol.readListBegin();
      this.#open.push({ types: [etype], left: size });
    } else if (type === WireType.STRING) {
      this.#protocol.readBinary();
    } else {
      this.#protocol.skip(type);
    }
  }
}
