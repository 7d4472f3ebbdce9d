import PQueue from 'p-queue';
import { type Address, addressText } from '../../config/address.ts';
import { HivestreamError } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { firstThatConnects } from '../transport/endpoint.ts';
import type { MetastoreConnection } from './connection.ts';

/** Which of the metastore's addresses to use. It stays with one until that fails. */
export class Failover {
  readonly #addresses: readonly Address[];
  readonly #log: Logger;
  #current: Address;

  constructor(addresses: readonly Address[], log: Logger) {
    this.#addresses = addresses;
    this.#log = log;
    this.#current = addresses[0];
  }

  get current(): Address {
    return this.#current;
  }

  connect(open: (address: Address) => Promise<MetastoreConnection>): Promise<MetastoreConnection> {
    const start = this.#addresses.indexOf(this.#current);
    return firstThatConnects([...this.#addresses.slice(start), ...this.#addresses.slice(0, start)], (address) =>
      open(address).catch((error: unknown) => {
        this.leave(address);
        throw error;
      }),
    );
  }

  leave(address: Address): void {
    if (address !== this.#current || this.#addresses.length === 1) return;
    this.#current = this.#addresses[(this.#addresses.indexOf(address) + 1) % this.#addresses.length];
    this.#log.warn({ from: addressText(address), to: addressText(this.#current) }, 'Trying another metastore');
  }
}

/** Connections that are opened as calls need them, and kept. */
export class ConnectionPool {
  readonly #failover: Failover;
  readonly #open: (address: Address) => Promise<MetastoreConnection>;
  readonly #queue: PQueue;
  readonly #idle: MetastoreConnection[] = [];
  readonly #busy = new Set<MetastoreConnection>();
  #closed = false;

  constructor(size: number, failover: Failover, open: (address: Address) => Promise<MetastoreConnection>) {
    this.#queue = new PQueue({ concurrency: size });
    this.#failover = failover;
    this.#open = open;
  }

  use<T>(work: (connection: MetastoreConnection) => Promise<T>): Promise<T> {
    return this.#queue.add(async () => {
      this.#refuseIfClosed();
      const connection = this.#takeIdle() ?? (await this.#failover.connect(this.#open));
      this.#busy.add(connection);
      try {
        this.#refuseIfClosed();
        return await work(connection);
      } finally {
        this.#busy.delete(connection);
        this.#giveBack(connection);
      }
    });
  }

  close(): void {
    this.#closed = true;
    for (const connection of [...this.#idle.splice(0), ...this.#busy]) connection.close();
  }

  #takeIdle(): MetastoreConnection | undefined {
    for (let connection = this.#idle.pop(); connection; connection = this.#idle.pop()) {
      if (connection.isOpen && connection.address === this.#failover.current) return connection;
      connection.close();
    }
    return undefined;
  }

  #giveBack(connection: MetastoreConnection): void {
    if (this.#closed) connection.close();
    else if (connection.isOpen) this.#idle.push(connection);
    else {
      // Whatever broke this one has probably broken the others, and each could take a whole deadline to show it.
      for (const other of this.#idle.splice(0)) other.close();
      this.#failover.leave(connection.address);
    }
  }

  #refuseIfClosed(): void {
    if (this.#closed) throw new HivestreamError('CLOSED', 'The metastore client was closed.');
  }
}
