import { once } from 'node:events';
import { createServer, type Server } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import avsc from 'avsc';

/** avsc's own longs are numbers, which cannot hold every value. */
const exactLong = avsc.types.LongType.__with({
  fromBuffer: (bytes) => bytes.readBigInt64LE(),
  toBuffer: (value) => Buffer.from(BigInt64Array.of(BigInt(value)).buffer),
  fromJSON: BigInt,
  toJSON: Number,
  isValid: (value) => typeof value === 'bigint' || Number.isSafeInteger(value),
  compare: (a, b) => Number(a > b) - Number(a < b),
});

/** An independent Avro encoder. It knows no logical types, so it takes the values beneath them. */
export function avroType(schema, options = {}) {
  return avsc.Type.forSchema(schema, {
    typeHook: (each) => (each === 'long' || each?.type === 'long' ? exactLong : undefined),
    ...options,
  });
}

export function avroRecord(name, fields) {
  return { type: 'record', name, fields: Object.entries(fields).map(([name, type]) => ({ name, type })) };
}

export function framed(id, body) {
  const header = Buffer.alloc(5);
  header.writeInt32BE(id, 1);
  return Buffer.concat([header, body]);
}

const contextOf = (subject) => /^:\.[^:]+:/.exec(subject)?.[0] ?? '';
const bare = (subject) => subject.replace(/^:\.[^:]*:/, '');

/** The reading half of Confluent's Schema Registry API, with its documented replies and error codes. */
export class StandInRegistry {
  readonly requests: string[] = [];
  /** The Authorization header to insist on. */
  authorization?: string;
  /** Answers every request with this status, or never. */
  fault?: number | 'silence';
  /** Older registries do not say under which subject they found an id. */
  namesSubjects = true;
  /** Further replies by their path, for an API other than Confluent's. */
  readonly pages = new Map<string, unknown>();
  url = '';
  readonly #entries = [];
  #server: Server;

  static async start(tls?: { key: Buffer; cert: Buffer }) {
    const registry = new StandInRegistry();
    const answer = (request, response) => {
      registry.requests.push(request.url);
      if (registry.fault === 'silence') return;
      const page = registry.pages.get(request.url);
      const [status, body] = page === undefined ? registry.#reply(request) : [200, page];
      response
        .writeHead(status, { 'content-type': 'application/vnd.schemaregistry.v1+json' })
        .end(JSON.stringify(body));
    };
    registry.#server = (tls ? createTlsServer(tls, answer) : createServer(answer)).listen(0, '127.0.0.1');
    await once(registry.#server, 'listening');
    registry.url = `${tls ? 'https' : 'http'}://127.0.0.1:${(registry.#server.address() as AddressInfo).port}`;
    return registry;
  }

  /**
   * Returns the id, counted within the context of a subject such as `:.eu:orders-value`.
   * `extra` is `references`, `guid` or `schemaType`, which the registry leaves out for Avro.
   */
  register(subject, schema, extra = {}) {
    const version = this.#entries.filter((entry) => entry.subject === subject).length + 1;
    const id = this.#entries.filter((entry) => contextOf(entry.subject) === contextOf(subject)).length + 1;
    const text = extra.schemaType && typeof schema === 'string' ? schema : JSON.stringify(schema);
    this.#entries.push({ subject, version, id, schema: text, ...extra });
    return id;
  }

  /** Registers the schema, and returns what a producer's serializer does with it. */
  serializer(subject, schema) {
    const id = this.register(subject, schema);
    const type = avroType(schema);
    return (value) => framed(id, type.toBuffer(value));
  }

  async close() {
    this.#server.closeAllConnections();
    await new Promise((resolve) => this.#server.close(resolve));
  }

  #reply(request) {
    const error = (status, code, message) => [status, { error_code: code, message }];
    if (this.fault) return error(this.fault, 50001, 'Error in the backend data store');
    if (request.headers.authorization !== this.authorization) return error(401, 401, 'Unauthorized');
    const { pathname, searchParams } = new URL(request.url, this.url);
    const path = pathname.split('/').slice(1).map(decodeURIComponent);
    const context = path[0] === 'contexts' && path.length > 1 ? `:${path.splice(0, 2)[1]}:` : '';
    const qualified = (subject) => (subject.startsWith(':.') ? subject : context + subject).replace(/^:\.:/, '');
    const [root, first, second, third] = path;
    if (root === 'contexts') return [200, ['.', ...this.#contexts().map((each) => each.slice(1, -1))]];
    if (root === 'schemas' && first === 'ids') {
      const asked = searchParams.get('subject');
      const entry = this.#byId(Number(second), qualified(asked ?? ''));
      if (!entry) return error(404, 40403, 'Schema not found');
      const { schema, references, schemaType, subject, version } = entry;
      if (third === 'versions') return [200, [{ subject, version }]];
      const isNamed = this.namesSubjects && (asked !== null || context !== '');
      return [200, { schema, references, schemaType, ...(isNamed && { subject, version }) }];
    }
    if (root === 'schemas' && first === 'guids') {
      const entry = this.#entries.find(({ guid }) => guid === second);
      if (!entry) return error(404, 40403, 'Schema not found');
      const { schema, references, schemaType, subject, id } = entry;
      if (third === 'ids') return [200, [{ context: contextOf(subject).slice(1, -1) || '.', id }]];
      return [200, { schema, references, schemaType }];
    }
    if (root !== 'subjects' || second !== 'versions') return error(404, 404, 'HTTP 404 Not Found');
    const subjects = this.#searched(qualified(first)).map((name) => this.#under(name));
    if (subjects.flat().length === 0) return error(404, 40401, 'Subject not found');
    const entry = subjects.map((all) => (third === 'latest' ? all.at(-1) : all[Number(third) - 1])).find(Boolean);
    return entry ? [200, entry] : error(404, 40402, 'Version not found');
  }

  #contexts() {
    return [...new Set(this.#entries.map(({ subject }) => contextOf(subject)))].filter(Boolean).sort();
  }

  #under(subject) {
    return this.#entries.filter((entry) => entry.subject === subject);
  }

  /** A subject that names no context is looked for in the default one, and then in each of the others. */
  #searched(subject) {
    return contextOf(subject) ? [subject] : ['', ...this.#contexts()].map((context) => context + subject);
  }

  /** Where no context has the id under the subject, the default context's is given, unless another was named. */
  #byId(id, subject) {
    const all = this.#entries.filter((entry) => entry.id === id);
    const inContext = all.find((entry) => contextOf(entry.subject) === contextOf(subject));
    if (bare(subject) === '') return inContext;
    const found = this.#searched(subject).flatMap((name) => all.filter((entry) => entry.subject === name));
    return found[0] ?? (contextOf(subject) ? undefined : inContext);
  }
}
