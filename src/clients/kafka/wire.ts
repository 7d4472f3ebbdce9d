import { connect, isIP, type OnReadOpts, type Socket } from 'node:net';
import { type ConnectionOptions, connect as connectTls, createSecureContext, type SecureContext } from 'node:tls';
import { type Address, addressText } from '../../config/address.ts';
import { configError, HivestreamError, messageOf } from '../../errors.ts';
import { unavailable } from './broker-errors.ts';

const FIRST_CAPACITY = 16 * 1024;
const LARGEST_FIRST_REPLY = 1024 * 1024;
const LARGEST_REPLY = 2 ** 30;
const TLS_ALERT = 0x1503;
const REACH_FIX = "Check `kafka.brokers`, the network, and the addresses in the brokers' advertised.listeners.";

interface Waiter {
  readonly correlationId: number;
  readonly borrows: boolean;
  readonly timer: NodeJS.Timeout;
  resolve(reply: Buffer): void;
  reject(error: Error): void;
}

export interface Exchange {
  /** The header's key and version, then four bytes for the correlation id, then the rest. */
  readonly request: Buffer;
  readonly timeoutMs: number;
  /** Takes the reply in place, valid until the next one comes, and spares a copy. */
  readonly borrows: boolean;
}

/**
 * A socket that carries Kafka's length-prefixed requests and replies. The kernel writes straight into one buffer
 * that is used again for each reply, so fetching makes no garbage. After any failure it is closed for good.
 */
export class Wire {
  readonly name: string;
  readonly #socket: Socket;
  readonly #waiters: Waiter[] = [];
  #received: Buffer = Buffer.allocUnsafeSlow(FIRST_CAPACITY);
  #filled = 0;
  #lastCorrelationId = 0;
  #hasReplied = false;
  #closesWhenIdle = false;
  #failure: HivestreamError | undefined;

  constructor(address: Address, tls: ConnectionOptions | undefined) {
    this.name = `the Kafka broker ${addressText(address)}`;
    const onread: OnReadOpts = {
      buffer: (): Buffer => this.#received.subarray(this.#filled),
      callback: (length: number): boolean => this.#receive(length),
    };
    const options = { host: address.host, port: address.port, onread };
    const servername = isIP(address.host) ? undefined : address.host;
    this.#socket =
      tls === undefined
        ? connect(options)
        : connectTls({ servername, ...tls, ...options, secureContext: contextOf(tls) });
    // A waiting request's timer keeps the process alive; an idle connection does not.
    this.#socket.setNoDelay(true).setKeepAlive(true, 30_000).unref();
    this.#socket.on('error', (error) => this.#fail(this.#explain(error, tls !== undefined)));
    this.#socket.on('close', () => this.#fail(unavailable(`The connection to ${this.name} was closed.`, REACH_FIX)));
  }

  get isOpen(): boolean {
    return this.#failure === undefined;
  }

  /** Gives the reply from behind its correlation id. */
  exchange({ request, timeoutMs, borrows }: Exchange): Promise<Buffer> {
    if (this.#failure !== undefined) return Promise.reject(this.#failure);
    this.#lastCorrelationId = (this.#lastCorrelationId + 1) & 0x7fffffff;
    const frame = Buffer.concat([Buffer.alloc(4), request]);
    frame.writeInt32BE(request.length, 0);
    frame.writeInt32BE(this.#lastCorrelationId, 8);
    return new Promise((resolve, reject) => {
      const timer = setTimeout(() => {
        this.#fail(unavailable(`No answer came from ${this.name} within ${timeoutMs / 1000} s.`, REACH_FIX));
      }, timeoutMs);
      this.#waiters.push({ correlationId: this.#lastCorrelationId, borrows, timer, resolve, reject });
      this.#socket.write(frame);
    });
  }

  close(): void {
    this.#fail(unavailable(`The connection to ${this.name} was given up.`));
  }

  closeWhenIdle(): void {
    this.#closesWhenIdle = true;
    if (this.#waiters.length === 0) this.close();
  }

  #receive(length: number): boolean {
    this.#filled += length;
    while (this.#filled >= 4 && this.isOpen) {
      const end = 4 + this.#received.readInt32BE(0);
      if (end < 8 || end > (this.#hasReplied ? LARGEST_REPLY : LARGEST_FIRST_REPLY)) this.#fail(this.#nonsense());
      else if (end <= this.#filled) this.#deliver(end);
      else {
        if (end >= this.#received.length) this.#grow(end);
        break;
      }
    }
    return this.isOpen;
  }

  #deliver(end: number): void {
    const [waiter] = this.#waiters;
    if (waiter?.correlationId !== this.#received.readInt32BE(4)) {
      this.#fail(this.#nonsense());
      return;
    }
    this.#waiters.shift();
    this.#hasReplied = true;
    clearTimeout(waiter.timer);
    const reply = this.#received.subarray(8, end);
    waiter.resolve(waiter.borrows && end === this.#filled ? reply : Buffer.from(reply));
    this.#received.copyWithin(0, end, this.#filled);
    this.#filled -= end;
    if (this.#closesWhenIdle) this.closeWhenIdle();
  }

  /** With room to spare, since successive fetches differ a little in size. Untouched pages cost nothing. */
  #grow(needed: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.ceil(needed * 1.25));
    this.#received.copy(larger, 0, 0, this.#filled);
    this.#received = larger;
  }

  #fail(error: HivestreamError): void {
    this.#failure ??= error;
    this.#socket.destroy();
    for (const waiter of this.#waiters.splice(0)) {
      clearTimeout(waiter.timer);
      waiter.reject(this.#failure);
    }
  }

  #nonsense(): HivestreamError {
    if (!this.#hasReplied && this.#received.readUInt16BE(0) === TLS_ALERT) {
      return new HivestreamError('TLS_EXPECTED', `TLS expected by ${this.name}.`, { fix: 'Set `kafka.tls: true`.' });
    }
    return unavailable(`What came from ${this.name} is not Kafka's protocol.`, 'Check the port in `kafka.brokers`.');
  }

  #explain(error: NodeJS.ErrnoException, usesTls: boolean): HivestreamError {
    const code = error.code ?? '';
    if (usesTls && /CERT|SIGNATURE|^ERR_(SSL|TLS)_/.test(code) && !this.#hasReplied) {
      const fix = code.includes('ALERT')
        ? 'If it wants a client certificate, give `kafka.tls.cert` and `kafka.tls.key` that it trusts.'
        : 'Give the certificate of its authority in `kafka.tls.ca`, and reach it by a name that its own certificate has.';
      return new HivestreamError('TLS_FAILED', `TLS with ${this.name} failed: ${code}.`, { fix, cause: error });
    }
    const inHandshake = usesTls && code === 'ECONNRESET' && !this.#hasReplied;
    return unavailable(
      `Cannot reach ${this.name}: ${messageOf(error) || code}.`,
      inHandshake ? 'If this port has no TLS, remove `kafka.tls`.' : REACH_FIX,
      error,
    );
  }
}

function contextOf(tls: ConnectionOptions): SecureContext {
  try {
    return createSecureContext(tls);
  } catch (error) {
    throw configError(
      `The files in \`kafka.tls\` cannot be used: ${messageOf(error)}.`,
      'Give a certificate and its own key, both as PEM, and the `passphrase` if the key has one.',
    );
  }
}
