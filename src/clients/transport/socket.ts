import { connect, isIP, type Socket } from 'node:net';
import { connect as connectTls } from 'node:tls';
import { tlsOptions } from '../../config/tls.ts';
import { hasCode } from '../../errors.ts';
import { withDeadline } from './deadline.ts';
import { type Endpoint, mismatch, socketError, timeoutText, unansweredGreeting, unavailable } from './endpoint.ts';

const CONNECT_TIMEOUT_MS = 10_000;
const KEEP_ALIVE_MS = 30_000;
/** More than any reply that we ask for; a garbled length must not take the process's memory. */
const LARGEST_MESSAGE = 512 * 2 ** 20;
const TLS_ALERT = 0x15;

/** A TCP or TLS connection that is read by awaiting bytes. It never keeps the process alive. */
export class ByteSocket {
  readonly #endpoint: Endpoint;
  readonly #socket: Socket;
  #buffer = Buffer.alloc(0);
  #length = 0;
  #answered = false;
  #failure: Error | undefined;
  #wake: (() => void) | undefined;

  static async open(endpoint: Endpoint): Promise<ByteSocket> {
    const { host, port } = endpoint.address;
    let socket: Socket | undefined;
    const connected = new Promise<ByteSocket>((resolve, reject) => {
      const opening = endpoint.tls
        ? connectTls({ host, port, servername: isIP(host) ? undefined : host, ...tlsOptions(endpoint.tls) })
        : connect({ host, port });
      socket = opening.once('error', reject);
      opening.once(endpoint.tls ? 'secureConnect' : 'connect', () => resolve(new ByteSocket(endpoint, opening)));
    });
    const timeoutMs = Math.min(endpoint.timeoutMs, CONNECT_TIMEOUT_MS);
    const silence = timeoutText({ ...endpoint, timeoutMs });
    try {
      return await withDeadline(connected, timeoutMs, () =>
        socket?.connecting ? unavailable(endpoint, silence) : unansweredGreeting(endpoint, silence),
      );
    } catch (error) {
      socket?.destroy();
      throw hasCode(error, 'ECONNRESET') ? unansweredGreeting(endpoint, 'it hung up') : socketError(endpoint, error);
    }
  }

  private constructor(endpoint: Endpoint, socket: Socket) {
    this.#endpoint = endpoint;
    this.#socket = socket.setNoDelay().setKeepAlive(true, KEEP_ALIVE_MS).unref();
    socket.on('data', (chunk: Buffer) => this.#receive(chunk));
    socket.on('end', () => this.#lose('it hung up'));
    socket.on('close', () => this.#lose('it hung up'));
    socket.on('error', (error) => {
      if (hasCode(error, 'ECONNRESET', 'EPIPE')) this.#lose('it hung up');
      else this.#fail(socketError(endpoint, error));
    });
  }

  get isOpen(): boolean {
    return this.#failure === undefined;
  }

  /** Runs writes and reads under the endpoint's deadline. If they fail, the connection is closed. */
  async converse<T>(conversation: () => Promise<T>, leastTimeoutMs: number = 0): Promise<T> {
    if (this.#failure) throw this.#failure;
    const timeoutMs = Math.max(this.#endpoint.timeoutMs, leastTimeoutMs);
    const timer = setTimeout(() => this.#lose(timeoutText({ ...this.#endpoint, timeoutMs })), timeoutMs);
    try {
      return await conversation();
    } catch (error) {
      this.close();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  write(...parts: Buffer[]): void {
    if (this.#failure) throw this.#failure;
    this.#socket.write(Buffer.concat(parts));
  }

  /** Writes a four-byte length and then the bytes. */
  writeFrame(bytes: Buffer, prefix: Buffer = Buffer.alloc(0)): void {
    const length = Buffer.alloc(4);
    length.writeUInt32BE(bytes.length);
    this.write(prefix, length, bytes);
  }

  /** All that has come and has not been read, once that is at least `count` bytes. */
  async peek(count: number): Promise<Buffer> {
    if (count > LARGEST_MESSAGE) throw unansweredGreeting(this.#endpoint, 'its reply makes no sense, or is too large');
    while (this.#length < count) {
      if (this.#failure) throw this.#failure;
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
      });
    }
    return this.#buffer.subarray(0, this.#length);
  }

  async read(count: number): Promise<Buffer> {
    const bytes = (await this.peek(count)).subarray(0, count);
    this.#length -= count;
    this.#buffer = this.#length === 0 ? Buffer.alloc(0) : this.#buffer.subarray(count);
    return bytes;
  }

  async readFrame(): Promise<Buffer> {
    return this.read((await this.read(4)).readUInt32BE());
  }

  close(): void {
    this.#fail(unavailable(this.#endpoint, 'the connection was closed from this side'));
  }

  #receive(chunk: Buffer): void {
    if (!this.#answered && !this.#endpoint.tls && chunk[0] === TLS_ALERT) {
      this.#fail(mismatch(this.#endpoint, 'it expects TLS', `Set ${this.#endpoint.service.options}.tls.`));
      return;
    }
    this.#answered = true;
    const needed = this.#length + chunk.length;
    if (needed > this.#buffer.length) {
      const grown = Buffer.allocUnsafe(Math.max(needed, 2 * this.#length));
      this.#buffer.copy(grown, 0, 0, this.#length);
      this.#buffer = grown;
    }
    chunk.copy(this.#buffer, this.#length);
    this.#length = needed;
    this.#wake?.();
  }

  #lose(reason: string): void {
    this.#fail((this.#answered ? unavailable : unansweredGreeting)(this.#endpoint, reason));
  }

  #fail(error: Error): void {
    this.#failure ??= error;
    this.#socket.destroy();
    this.#wake?.();
  }
}
