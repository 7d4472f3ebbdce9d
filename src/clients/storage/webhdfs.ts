import type { IncomingMessage, OutgoingHttpHeaders } from 'node:http';
import { text } from 'node:stream/consumers';
import type { Config } from '../../config/config.ts';
import { hasCode, messageOf } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { negotiateHeader } from '../transport/gssapi.ts';
import { hadoopUser } from '../transport/identity.ts';
import { storageFailure } from './failures.ts';
import { draftName } from './files.ts';
import { HttpClient, type HttpRequest, responseBody } from './http.ts';
import { TOKEN_REFUSED, webhdfsFailure } from './webhdfs-errors.ts';
import { changesIfDecodedAgain, encodePath, respell, UNDECODABLE_PATH, WEBHDFS_ROOT } from './webhdfs-paths.ts';

/** Well within a token's usual day, so that it never needs renewing. */
const TOKEN_USE_MS = 3_600_000;
const DATANODES_TO_TRY = 3;
/** A server with `dfs.webhdfs.rest-csrf.enabled` may ask for the second of any client. */
const HEADERS = { 'content-type': 'application/octet-stream', 'x-xsrf-header': 'hivestream' };
const OUTAGES = ['STORAGE_UNAVAILABLE', 'STORAGE_TIMEOUT'];

export interface Operation {
  readonly method: 'GET' | 'PUT' | 'DELETE';
  readonly path: string;
  readonly query: Readonly<Record<string, string | undefined>> & { readonly op: string };
  /** Completes "Cannot …". */
  readonly action: string;
  /** A read that must see every earlier change in this folder. */
  readonly currentIn?: string;
}

interface Transfer {
  readonly response: IncomingMessage;
  readonly action: string;
}

interface Answer {
  readonly endpoint: Endpoint;
  readonly response: IncomingMessage;
  readonly isDecodedTwice: boolean;
}

interface Endpoint {
  readonly base: string;
  /** Saves a Kerberos exchange for each request. */
  cookie?: string;
  /** Only this answer is remembered, since a server that decodes twice may be upgraded while we run. */
  decodesOnce?: true;
}

/** The WebHDFS protocol, which HttpFS speaks too: failover, Kerberos, and the redirect to a DataNode. */
export class WebHdfs {
  readonly #endpoints: readonly Endpoint[];
  readonly #config: Config;
  readonly #log: Logger;
  readonly #http: HttpClient;
  #active = 0;
  /** Set when a server first asks for Kerberos. */
  #kerberos = false;
  #token?: { readonly value: Promise<string | undefined>; readonly useUntil: number };

  constructor(addresses: readonly string[], config: Config, log: Logger) {
    this.#endpoints = addresses.map((address) => ({ base: address.replace(/(\/webhdfs\/v1)?\/*$/, WEBHDFS_ROOT) }));
    this.#config = config;
    this.#log = log;
    this.#http = new HttpClient(config.storage.webhdfsOptions.tls, config.storage.timeout);
  }

  /** An operation that the NameNode answers itself. It may be sent more than once. */
  call<Reply>(operation: Operation): Promise<Reply> {
    return this.#failingOver(async (endpoint) => {
      const body = await this.#text((await this.#begin(endpoint, operation)).response, operation.action);
      try {
        return JSON.parse(body || '{}');
      } catch {
        throw webhdfsFailure(`${operation.action} at ${endpoint.base}`, 200, body);
      }
    });
  }

  /**
   * A server may act on an upload long after we have given it up, and HttpFS then makes its missing folders too. So
   * each attempt must name another file, and a body that fails still ends its upload and waits for the answer.
   */
  async upload(nextOperation: () => Operation, body: () => AsyncIterable<Uint8Array>): Promise<void> {
    const bodyErrors: unknown[] = [];
    async function* untilItFails(): AsyncGenerator<Uint8Array> {
      try {
        yield* body();
      } catch (error) {
        bodyErrors.push(error);
      }
    }
    try {
      const { response, action } = await this.#transfer(nextOperation, untilItFails);
      await this.#text(response, action);
    } catch (error) {
      if (bodyErrors.length === 0) throw error;
    }
    if (bodyErrors.length > 0) throw bodyErrors[0];
  }

  async *download(operation: Operation): AsyncGenerator<Uint8Array> {
    const { response, action } = await this.#transfer(() => operation);
    yield* responseBody(response, action, this.#config.storage.timeout);
  }

  async close(): Promise<void> {
    const token = await this.#token?.value.catch(() => undefined);
    if (token !== undefined) {
      const query = { op: 'CANCELDELEGATIONTOKEN', token };
      await this.call({ method: 'PUT', path: '/', query, action: 'cancel a token' }).catch(() => undefined);
    }
    this.#http.close();
  }

  async #failingOver<T>(attempt: (endpoint: Endpoint) => Promise<T>): Promise<T> {
    const first = this.#active;
    const errors: Error[] = [];
    for (let step = 0; step < this.#endpoints.length; step++) {
      const index = (first + step) % this.#endpoints.length;
      try {
        const result = await attempt(this.#endpoints[index]);
        if (index !== this.#active) this.#log.info({ address: this.#endpoints[index].base }, 'WebHDFS failed over');
        this.#active = index;
        return result;
      } catch (error) {
        if (!hasCode(error, ...OUTAGES)) throw error;
        errors.push(error as Error);
      }
    }
    // A standby's refusal says least about what is wrong.
    throw errors.find((error) => !/StandbyException|ObserverRetryOnActive/.test(error.message)) ?? errors[0];
  }

  /** A NameNode keeps naming a dead DataNode for minutes, so one that fails is excluded from the next attempt. */
  async #transfer(nextOperation: () => Operation, body?: () => AsyncIterable<Uint8Array>): Promise<Transfer> {
    const failed: string[] = [];
    let outage: unknown;
    for (let attempt = 1; ; attempt++) {
      const operation = nextOperation();
      const { method, action } = operation;
      let dataNode: string | undefined;
      try {
        const query = { ...operation.query, excludedatanodes: failed.join(',') || undefined };
        const delegation = await this.#delegation();
        const { endpoint, response, isDecodedTwice } = await this.#failingOver((endpoint) =>
          this.#begin(endpoint, { ...operation, query: { ...query, delegation } }),
        );
        // HttpFS serves a file itself.
        if (body === undefined && response.statusCode === 200) return { response, action };
        await this.#text(response, action);
        const url = redirectOf(response, endpoint, action);
        respell(url, operation.path, isDecodedTwice);
        const sameServer = url.origin === new URL(endpoint.base).origin;
        dataNode = url.hostname;
        const headers = sameServer ? headersFor(endpoint) : HEADERS;
        const request = { method, url, headers, body: body?.(), action };
        return { response: await this.#accepted(await this.#http.send(request), request), action };
      } catch (error) {
        if (hasCode(error, TOKEN_REFUSED)) this.#token = undefined;
        else if (dataNode !== undefined && hasCode(error, ...OUTAGES)) failed.push(dataNode);
        else throw outage ?? error;
        if (failed.length > 0) outage ??= error;
        if (attempt === DATANODES_TO_TRY) throw error;
      }
    }
  }

  /** Without a token of ours the NameNode would mint one for every file, and keep each in memory for a day. */
  #delegation(): Promise<string | undefined> | undefined {
    if (!this.#kerberos) return undefined;
    if (this.#token === undefined || Date.now() > this.#token.useUntil) {
      const query = { op: 'GETDELEGATIONTOKEN' };
      const value = this.call<{ Token?: { urlString: string } }>({ method: 'GET', path: '/', query, action: 'log in' });
      value.catch(() => {
        this.#token = undefined;
      });
      this.#token = { value: value.then((reply) => reply.Token?.urlString), useUntil: Date.now() + TOKEN_USE_MS };
    }
    return this.#token.value;
  }

  async #begin(endpoint: Endpoint, operation: Operation): Promise<Answer> {
    const { method, path, action, currentIn } = operation;
    if (currentIn !== undefined) await this.#catchUp(endpoint, currentIn, action);
    const isDecodedTwice = changesIfDecodedAgain(path) && (await this.#decodesTwice(endpoint, action));
    // The NameNode does so for GET alone, and its DataNodes always.
    const response = await this.#ask(endpoint, operation, isDecodedTwice && method === 'GET');
    return { endpoint, response, isDecodedTwice };
  }

  /**
   * An Observer NameNode answers from an old state, and WebHDFS does not say so. But it refuses any write, so deleting
   * what never existed shows that the server has every change made until now, whatever role it takes next.
   * HttpFS passes the write to the active NameNode, and from then on lets an observer answer only once it has caught up.
   */
  async #catchUp(endpoint: Endpoint, folder: string, action: string): Promise<void> {
    // Two levels down, so that it needs no right to write.
    const path = `${folder.replace(/\/$/, '')}/${draftName()}/none`;
    await this.#text(await this.#ask(endpoint, { method: 'DELETE', path, query: { op: 'DELETE' }, action }), action);
  }

  async #decodesTwice(endpoint: Endpoint, action: string): Promise<boolean> {
    if (endpoint.decodesOnce) return false;
    const operation = { method: 'GET', path: UNDECODABLE_PATH, query: { op: 'GETFILESTATUS' }, action } as const;
    try {
      await this.#text(await this.#ask(endpoint, operation), action);
    } catch (error) {
      if (messageOf(error).includes('URLDecoder')) return true;
      // A router that has no mount for the path says so in its own way.
      if (!messageOf(error).includes(UNDECODABLE_PATH) && !hasCode(error, 'STORAGE_NOT_FOUND')) throw error;
    }
    endpoint.decodesOnce = true;
    return false;
  }

  async #ask(endpoint: Endpoint, operation: Operation, isDecodedTwice = false): Promise<IncomingMessage> {
    let request = this.#requestFor(endpoint, operation, isDecodedTwice);
    let response = await this.#http.send(request);
    if (response.statusCode === 401 && /^Negotiate/i.test(response.headers['www-authenticate'] ?? '')) {
      await this.#text(response, operation.action);
      this.#kerberos = true;
      request = this.#requestFor(endpoint, operation, isDecodedTwice);
      const target = { principal: this.#config.storage.webhdfsOptions.principal, host: request.url.hostname };
      const authorization = await negotiateHeader(this.#config.kerberos, target);
      response = await this.#http.send({ ...request, headers: { ...HEADERS, authorization } });
      const granted = response.headers['set-cookie']?.findLast((line) => /^hadoop\.auth=[^;]/.test(line));
      endpoint.cookie = granted?.split(';')[0];
    }
    return this.#accepted(response, request);
  }

  #requestFor(endpoint: Endpoint, { method, path, query, action }: Operation, isDecodedTwice: boolean): HttpRequest {
    const user = hadoopUser(this.#config.storage.webhdfsOptions.user ?? this.#config.hive.user);
    const parameters = Object.entries({ ...query, 'user.name': this.#kerberos ? undefined : user })
      .flatMap(([name, value]) => (value === undefined ? [] : `${name}=${encodeURIComponent(value)}`))
      .join('&');
    const url = new URL(`${endpoint.base}${encodePath(path, isDecodedTwice)}?${parameters}`);
    return { method, url, action, headers: headersFor(endpoint) };
  }

  async #accepted(response: IncomingMessage, { action, url }: HttpRequest): Promise<IncomingMessage> {
    const status = response.statusCode ?? 0;
    if (status < 300 || status === 307) return response;
    throw webhdfsFailure(`${action} at ${url.host}`, status, await this.#text(response, action));
  }

  #text(response: IncomingMessage, action: string): Promise<string> {
    return text(responseBody(response, action, this.#config.storage.timeout));
  }
}

function headersFor({ cookie }: Endpoint): OutgoingHttpHeaders {
  return cookie === undefined ? HEADERS : { ...HEADERS, cookie };
}

function redirectOf(response: IncomingMessage, endpoint: Endpoint, action: string): URL {
  const { location = '' } = response.headers;
  const allowed = endpoint.base.startsWith('https:') ? /^https:/ : /^https?:/;
  if (response.statusCode === 307 && allowed.test(location) && URL.canParse(location)) return new URL(location);
  throw storageFailure('STORAGE_FAILED', `Cannot ${action}: ${endpoint.base} named no DataNode as secure as itself`);
}
