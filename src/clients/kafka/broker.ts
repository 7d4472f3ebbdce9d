import { type Address, addressText } from '../../config/address.ts';
import type { KafkaConfig } from '../../config/kafka.ts';
import type { KerberosConfig } from '../../config/kerberos.ts';
import { isRetryable } from '../../errors.ts';
import type { Api, Codec, ReplyOf, RequestOf } from './apis.ts';
import { unavailable } from './broker-errors.ts';
import { type CallOptions, Connection } from './connection.ts';
import { logIn, throwIfLoginIsWanted } from './sasl.ts';

export interface Access {
  readonly kafka: KafkaConfig;
  readonly kerberos?: KerberosConfig;
}

/** One broker. It connects when called, and again after a failure or before a login expires. */
export class Broker {
  readonly #address: Address;
  readonly #access: Access;
  #connection: Connection | undefined;
  #ready: Promise<Connection> | undefined;
  #renewAt = Infinity;
  #hasServed = false;
  #isClosed = false;

  constructor(address: Address, access: Access) {
    this.#address = address;
    this.#access = access;
  }

  connection(): Promise<Connection> {
    if (this.#isClosed) return Promise.reject(unavailable('The Kafka client is closed.'));
    if (this.#ready === undefined || !this.#connection?.wire.isOpen || performance.now() > this.#renewAt) {
      this.#connection?.wire.closeWhenIdle();
      this.#ready = this.#open();
    }
    return this.#ready;
  }

  async call<Shape extends Codec, Reply = ReplyOf<Shape>>(
    api: Api<Shape>,
    request: RequestOf<Shape>,
    options?: CallOptions<Reply>,
  ): Promise<Reply> {
    const connection = await this.connection();
    try {
      const reply = await connection.call(api, request, options);
      this.#hasServed = true;
      return reply;
    } catch (error) {
      if (!this.#hasServed && this.#access.kafka.sasl === undefined) await this.#lookForLogin();
      throw error;
    }
  }

  close(): void {
    this.#isClosed = true;
    this.#connection?.wire.close();
  }

  async #open(): Promise<Connection> {
    const { kafka, kerberos } = this.#access;
    const startedAt = performance.now();
    this.#renewAt = Infinity;
    const connection = new Connection(this.#address, kafka);
    this.#connection = connection;
    try {
      await connection.greet();
      if (kafka.sasl !== undefined) this.#renewAt = startedAt + 0.8 * (await logIn(connection, kafka.sasl, kerberos));
      return connection;
    } catch (error) {
      connection.wire.close();
      throw error;
    }
  }

  async #lookForLogin(): Promise<void> {
    try {
      await throwIfLoginIsWanted(await this.connection());
    } catch (error) {
      if (!isRetryable(error)) throw error;
    }
  }
}

/** A broker answers each connection in order, so whoever makes it wait (fetches, joins) has a pool of their own. */
export class BrokerPool {
  readonly #access: Access;
  readonly #brokers = new Map<string, Broker>();
  #isClosed = false;

  constructor(access: Access) {
    this.#access = access;
  }

  at(address: Address): Broker {
    const key = addressText(address);
    const broker = this.#brokers.get(key) ?? new Broker(address, this.#access);
    this.#brokers.set(key, broker);
    if (this.#isClosed) broker.close();
    return broker;
  }

  close(): void {
    this.#isClosed = true;
    for (const broker of this.#brokers.values()) broker.close();
  }
}
