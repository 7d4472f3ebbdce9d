import thrift from 'thrift';
import type { Address } from '../../config/address.ts';
import type { Config } from '../../config/config.ts';
import { HivestreamError } from '../../errors.ts';
import { type Channel, type Endpoint, type Service, unansweredGreeting } from '../transport/endpoint.ts';
import { gssapiMechanism, protectionsFrom } from '../transport/gssapi.ts';
import { hadoopUser } from '../transport/identity.ts';
import { openStreamChannel } from '../transport/stream-channel.ts';
import { type Fields, readStruct, Struct, text, texts, writeStruct } from '../transport/thrift-struct.ts';
import { type ProtocolName, protocolOver, WireReader, WireWriter } from '../transport/thrift-wire.ts';

const { MessageType, TApplicationExceptionType } = thrift.Thrift;

export const METASTORE: Service = {
  name: 'the metastore',
  unavailable: 'METASTORE_UNAVAILABLE',
  options: 'hive.metastoreOptions',
  mismatches: 'or differ in Kerberos (`principal`), framing (`framed`) or protocol (`compact`)',
  saslFix: 'Set hive.metastoreOptions.principal, such as hive/_HOST@EXAMPLE.COM, and `kerberos`.',
};

/** Field 0 of a result is the value; the others are the exceptions that the method declares. */
export type Reply =
  | { readonly kind: 'result'; readonly result: Struct }
  | { readonly kind: 'unknownMethod' }
  | { readonly kind: 'undeclared'; readonly message: string };

export class MetastoreConnection {
  readonly #endpoint: Endpoint;
  readonly #channel: Channel;
  readonly #protocol: ProtocolName;
  #sequence = 0;

  /** Always has one exchange with the server, so that a dead address or the wrong transport shows before any call. */
  static async open({ hive, kerberos }: Config, address: Address): Promise<MetastoreConnection> {
    const { principal, protection, tls, framed, compact } = hive.metastoreOptions;
    const endpoint = { service: METASTORE, address, tls, timeoutMs: hive.timeout };
    const protocol = compact ? 'compact' : 'binary';
    const mechanism =
      principal === undefined
        ? undefined
        : await gssapiMechanism(kerberos, { principal, host: address.host }, protectionsFrom(protection));
    const channel = await openStreamChannel(endpoint, { protocol, framed, mechanism });
    const connection = new MetastoreConnection(endpoint, channel, protocol);
    // The server then makes folders as this user. One that does not impersonate ignores it.
    if (mechanism === undefined) await connection.call('set_ugi', { 1: text(hadoopUser(hive.user)), 2: texts([]) });
    return connection;
  }

  private constructor(endpoint: Endpoint, channel: Channel, protocol: ProtocolName) {
    this.#endpoint = endpoint;
    this.#channel = channel;
    this.#protocol = protocol;
  }

  get address(): Address {
    return this.#endpoint.address;
  }

  get isOpen(): boolean {
    return this.#channel.isOpen;
  }

  async call(method: string, parameters: Fields, leastTimeoutMs?: number): Promise<Reply> {
    const writer = new WireWriter();
    const output = protocolOver(this.#protocol, writer);
    output.writeMessageBegin(method, MessageType.CALL, ++this.#sequence);
    writeStruct(output, new Struct(parameters));
    const reply = await this.#channel.exchange(writer.take(), leastTimeoutMs);
    try {
      return this.#decode(reply);
    } catch (error) {
      this.close();
      throw error instanceof HivestreamError ? error : unansweredGreeting(this.#endpoint, 'its reply is not Thrift');
    }
  }

  close(): void {
    this.#channel.close();
  }

  #decode(bytes: Buffer): Reply {
    const input = protocolOver(this.#protocol, new WireReader(bytes));
    const { mtype, rseqid } = input.readMessageBegin();
    if (rseqid !== this.#sequence) throw unansweredGreeting(this.#endpoint, 'its reply is to another call');
    const result = readStruct(input);
    if (mtype !== MessageType.EXCEPTION) return { kind: 'result', result };
    if (result.int(2) === TApplicationExceptionType.UNKNOWN_METHOD) return { kind: 'unknownMethod' };
    return { kind: 'undeclared', message: result.text(1) ?? 'no message' };
  }
}
