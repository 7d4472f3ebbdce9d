import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import { buffer } from 'node:stream/consumers';
import { tlsOptions } from '../../config/tls.ts';
import { hasCode } from '../../errors.ts';
import { withDeadline } from './deadline.ts';
import {
  authenticationFailed,
  type Channel,
  type Endpoint,
  mismatch,
  socketError,
  timeoutText,
  unansweredGreeting,
  unavailable,
} from './endpoint.ts';

/** Shorter than any proxy's, so that a request never meets a connection that is being closed. */
const IDLE_TIMEOUT_MS = 4000;

export interface HttpOptions {
  readonly path: string;
  readonly headers: Readonly<Record<string, string>>;
  /** The `Authorization` value for one request. */
  authorize(): Promise<string>;
  /** What to do if that is refused. */
  readonly loginFix: string;
}

/** Thrift's HTTP transport: one POST for each call. Cookies spare the login, and keep a balancer to one server. */
export class HttpChannel implements Channel {
  readonly #endpoint: Endpoint;
  readonly #options: HttpOptions;
  readonly #agent: http.Agent;
  readonly #cookies = new Map<string, string>();
  #answered = false;
  #open = true;

  constructor(endpoint: Endpoint, options: HttpOptions) {
    const pooling = { keepAlive: true, timeout: IDLE_TIMEOUT_MS };
    this.#endpoint = endpoint;
    this.#options = options;
    this.#agent = endpoint.tls ? new https.Agent({ ...pooling, ...tlsOptions(endpoint.tls) }) : new http.Agent(pooling);
  }

  get isOpen(): boolean {
    return this.#open;
  }

  async exchange(request: Buffer, leastTimeoutMs: number = 0): Promise<Buffer> {
    const endpoint = this.#endpoint;
    try {
      const timeoutMs = Math.max(endpoint.timeoutMs, leastTimeoutMs);
      return await withDeadline(this.#call(request), timeoutMs, () =>
        unavailable(endpoint, timeoutText({ ...endpoint, timeoutMs })),
      );
    } catch (error) {
      this.close();
      const notHttp = !this.#answered && hasCode(error, 'ECONNRESET', 'EPIPE', 'HPE_INVALID_CONSTANT');
      throw notHttp ? unansweredGreeting(endpoint, 'it gave no HTTP reply') : socketError(endpoint, error);
    }
  }

  close(): void {
    this.#open = false;
    this.#agent.destroy();
  }

  async #call(request: Buffer): Promise<Buffer> {
    let response = this.#cookies.size > 0 ? await this.#post(request, {}) : undefined;
    // A call that was refused has not run, so it can be sent again.
    if (response === undefined || response.statusCode === 401) {
      response?.resume();
      response = await this.#post(request, { authorization: await this.#options.authorize() });
    }
    const { statusCode = 0 } = response;
    if (statusCode === 200) return buffer(response);
    const endpoint = this.#endpoint;
    const status = `HTTP status ${statusCode}`;
    if (statusCode === 401 || statusCode === 403) throw authenticationFailed(endpoint, status, this.#options.loginFix);
    if (statusCode >= 500) throw unavailable(endpoint, status);
    throw mismatch(endpoint, `${status} for ${this.#options.path}`, `Check ${endpoint.service.options}.httpPath.`);
  }

  async #post(body: Buffer, login: Readonly<Record<string, string>>): Promise<IncomingMessage> {
    if (!this.#open) throw unavailable(this.#endpoint, 'the connection was closed from this side');
    const headers = {
      'content-type': 'application/x-thrift',
      accept: 'application/x-thrift',
      // Hive's and Knox's filters against forged requests want these, with any value.
      'x-xsrf-header': 'true',
      'x-csrf-token': 'true',
      ...(this.#cookies.size > 0 && { cookie: [...this.#cookies.values()].join('; ') }),
      ...login,
      ...this.#options.headers,
    };
    const options = {
      ...this.#endpoint.address,
      method: 'POST',
      path: this.#options.path,
      agent: this.#agent,
      headers,
    };
    const response = await new Promise<IncomingMessage>((resolve, reject) => {
      (this.#endpoint.tls ? https : http).request(options, resolve).on('error', reject).end(body);
    });
    this.#answered = true;
    for (const cookie of response.headers['set-cookie'] ?? []) {
      this.#cookies.set(cookie.split('=', 1)[0], cookie.split(';', 1)[0]);
    }
    return response;
  }
}
