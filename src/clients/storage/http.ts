import http, { type IncomingMessage, type OutgoingHttpHeaders } from 'node:http';
import https from 'node:https';
import type { Duplex } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { type TlsConfig, tlsOptions } from '../../config/tls.ts';
import { HivestreamError, hasCode, messageOf } from '../../errors.ts';
import { withDeadline } from '../transport/deadline.ts';
import { storageFailure, timedOut } from './failures.ts';

export interface HttpRequest {
  readonly method: string;
  readonly url: URL;
  readonly headers?: OutgoingHttpHeaders;
  /** Must not throw, which would pass for an outage. */
  readonly body?: AsyncIterable<Uint8Array>;
  /** Completes "Cannot …". Errors never quote the URL, which may hold a token. */
  readonly action: string;
}

/** Reads the certificates for each connection, so that renewed ones take effect. */
export class TlsAgent extends https.Agent {
  readonly #tls: TlsConfig | undefined;

  constructor(tls: TlsConfig | undefined) {
    super({ keepAlive: true });
    this.#tls = tls;
  }

  override createConnection(options: https.RequestOptions): Duplex | null | undefined {
    return super.createConnection({ ...options, ...(this.#tls && tlsOptions(this.#tls)) } as https.RequestOptions);
  }
}

/** Not `fetch`, which fails on the `100 Continue` that a DataNode sends unasked. */
export class HttpClient {
  readonly #plain = new http.Agent({ keepAlive: true });
  readonly #secure: TlsAgent;
  readonly #timeout: number;

  constructor(tls: TlsConfig | undefined, timeout: number) {
    this.#secure = new TlsAgent(tls);
    this.#timeout = timeout;
  }

  send(request: HttpRequest): Promise<IncomingMessage> {
    const { method, url, headers, body, action } = request;
    const [transport, agent] = url.protocol === 'https:' ? [https, this.#secure] : [http, this.#plain];
    return new Promise((resolve, reject) => {
      const outgoing = transport.request(url, { method, headers, agent, timeout: this.#timeout });
      let answered = false;
      outgoing.on('response', (response) => {
        answered = true;
        outgoing.setTimeout(0);
        // A refusal can come before the body has been taken.
        response.on('close', () => outgoing.writableFinished || outgoing.destroy());
        resolve(response);
      });
      outgoing.on('timeout', () => outgoing.destroy(timedOut(`${action} at ${url.host}`, this.#timeout)));
      outgoing.on('error', (error) => {
        const closedWhileIdle = outgoing.reusedSocket && hasCode(error, 'ECONNRESET');
        if (closedWhileIdle && !answered && body === undefined) resolve(this.send(request));
        else reject(networkFailure(`${action} at ${url.host}`, error));
      });
      if (body === undefined) outgoing.end();
      else pipeline(body, outgoing).catch(() => undefined);
    });
  }

  close(): void {
    this.#plain.destroy();
    this.#secure.destroy();
  }
}

/** The deadline is for the server's silence only: the reader may take its time. */
export async function* responseBody(
  response: IncomingMessage,
  action: string,
  timeout: number,
): AsyncGenerator<Uint8Array> {
  const pieces = response[Symbol.asyncIterator]();
  try {
    for (;;) {
      const next = await withDeadline(pieces.next(), timeout, () => timedOut(action, timeout));
      if (next.done) return;
      yield next.value;
    }
  } catch (error) {
    throw networkFailure(action, error);
  } finally {
    if (!response.complete) response.destroy();
  }
}

export function networkFailure(action: string, error: unknown): HivestreamError {
  if (error instanceof HivestreamError) return error;
  const code = error instanceof Error && 'code' in error ? String(error.code) : '';
  const problem = `Cannot ${action}: ${messageOf(error).trim() || code}`;
  if (!/CERT|SIGNATURE|^ERR_SSL_|^EPROTO$/.test(code)) return storageFailure('STORAGE_UNAVAILABLE', problem);
  return new HivestreamError('TLS_FAILED', `${problem}.`, {
    fix: "Check http or https in the address, and name the server's authority in `tls.ca` under `storage`.",
  });
}
