import { Reader, Writer } from '@platformatic/kafka';
import type { Address } from '../../config/address.ts';
import type { KafkaConfig } from '../../config/kafka.ts';
import { tlsOptions } from '../../config/tls.ts';
import { HivestreamError, messageOf } from '../../errors.ts';
import { API_VERSIONS, type Api, type Codec, type ReplyOf, type RequestOf } from './apis.ts';
import { throwIfFailed, unavailable } from './broker-errors.ts';
import { Wire } from './wire.ts';

/** A dead address among the brokers must not hold up the others for a whole call's deadline. */
const CONNECT_TIMEOUT_MS = 10_000;

export interface CallOptions<Reply> {
  readonly timeoutMs?: number;
  /** Replaces the library's parser. What it keeps of the bytes is valid until the connection's next reply. */
  readonly parse?: (reader: Reader, version: number) => Reply;
}

/** Calls one broker through the library's codecs, in the newest version that both sides know. */
export class Connection {
  readonly address: Address;
  readonly wire: Wire;
  readonly #config: KafkaConfig;
  #versions = new Map<number, readonly [oldest: number, newest: number]>([[API_VERSIONS.key, API_VERSIONS.versions]]);

  constructor(address: Address, config: KafkaConfig) {
    this.address = address;
    this.#config = config;
    this.wire = new Wire(address, config.tls && tlsOptions(config.tls));
  }

  /** Comes before any other call. */
  async greet(): Promise<void> {
    const timeoutMs = Math.min(CONNECT_TIMEOUT_MS, this.#config.timeout);
    const reply = await this.call(API_VERSIONS, ['', ''], { timeoutMs });
    throwIfFailed(reply, 'list its protocol versions');
    this.#versions = new Map(reply.apiKeys.map((api) => [api.apiKey, [api.minVersion, api.maxVersion]]));
  }

  versionOf(api: Api<Codec>): number {
    const [oldest, newest] = this.#versions.get(api.key) ?? [0, -1];
    const version = Math.min(newest, api.versions[1]);
    if (version >= Math.max(oldest, api.versions[0])) return version;
    throw new HivestreamError(
      'KAFKA_VERSION_UNSUPPORTED',
      `We share no version of the call ${api.name} with ${this.wire.name}.`,
      { fix: "Use Kafka 2.0 or later, and a broker's port rather than a controller's." },
    );
  }

  /** Error codes in the reply are left to the caller, since most concern one partition among many. */
  async call<Shape extends Codec, Reply = ReplyOf<Shape>>(
    api: Api<Shape>,
    request: RequestOf<Shape>,
    { timeoutMs = this.#config.timeout, parse }: CallOptions<Reply> = {},
  ): Promise<Reply> {
    const version = this.versionOf(api);
    const codec = api.codecs[version] as unknown as Required<Codec<RequestOf<Shape>, Reply>>;
    const isFlexible = version >= (api.flexibleFrom ?? Infinity);

    const writer = Writer.create().appendInt16(api.key).appendInt16(version).appendInt32(0);
    writer.appendString(this.#config.clientId, false);
    if (isFlexible) writer.appendTaggedFields();
    writer.appendFrom(codec.createRequest(...request));
    const reader = Reader.from(await this.wire.exchange({ request: writer.buffer, timeoutMs, borrows: !!parse }));

    try {
      if (isFlexible) reader.readTaggedFields();
      return parse ? parse(reader, version) : codec.parseResponse(0, api.key, version, reader);
    } catch (error) {
      // The library throws a reply that holds any error code, with the whole reply attached.
      if (error instanceof Error && 'response' in error) return error.response as Reply;
      this.wire.close();
      throw unavailable(`A reply from ${this.wire.name} could not be read: ${messageOf(error)}.`, undefined, error);
    }
  }
}
