import { connect } from 'node:net';
import { json } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { type JarSet, resolveJars } from '../../src/sandbox/jars.ts';
import { javaCommand } from '../../src/sandbox/java.ts';
import { freePort } from '../../src/sandbox/ports.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';
import { ICEBERG_JARS, METASTORE_CLIENT_JARS } from './jars.ts';
import { servers } from './servers.ts';

interface JudgeOptions {
  readonly name?: string;
  readonly jars?: readonly JarSet[];
  readonly hadoopSettings?: Record<string, unknown>;
  readonly flags?: readonly string[];
}

/** Returns the port of IcebergJudge.java. */
export async function startIcebergJudge(sandbox: Sandbox, options: JudgeOptions = {}): Promise<number> {
  const { name = 'iceberg', jars = [], hadoopSettings = {}, flags = [] } = options;
  const classpath = [];
  for (const set of [ICEBERG_JARS, METASTORE_CLIENT_JARS, ...jars])
    classpath.push(...(await resolveJars(sandbox, set)).classpath);
  const port = await freePort();
  const command = javaCommand({
    classpath,
    main: fileURLToPath(new URL('IcebergJudge.java', import.meta.url)),
    args: [String(port), ...Object.entries(hadoopSettings).map(([key, value]) => `${key}=${value}`)],
    flags: ['-Xmx2g', ...flags],
    env: { AWS_EC2_METADATA_DISABLED: 'true' },
  });
  await sandbox.launch({ name, port, ...command });
  return port;
}

/**
 * Columns as `{ id: 'long!', tags: ['string'], place: { city: 'string' }, counts: ['string', 'int'] }`:
 * `!` is required, a list has one type in brackets, and a map two.
 */
export function icebergSchema(columns: object) {
  let lastId = 0;
  const bare = (type) => (typeof type === 'string' ? type.replace('!', '') : typeOf(type));
  const isRequired = (type) => typeof type === 'string' && type.endsWith('!');
  function typeOf(type) {
    if (!Array.isArray(type)) {
      const fields = Object.entries(type).map(([name, own]) => {
        return { id: ++lastId, name, required: isRequired(own), type: bare(own) };
      });
      return { type: 'struct', fields };
    }
    const [last, required] = [type.at(-1), isRequired(type.at(-1))];
    if (type.length === 1)
      return { type: 'list', 'element-id': ++lastId, element: bare(last), 'element-required': required };
    const keys = { 'key-id': ++lastId, key: bare(type[0]) };
    return { type: 'map', ...keys, 'value-id': ++lastId, value: bare(last), 'value-required': required };
  }
  return typeOf(columns);
}

export interface IcebergDefinition {
  readonly columns: object;
  /** Such as `p`, `day(ts)` or `bucket[4](place.city)`. */
  readonly partitionedBy?: readonly string[];
  readonly properties?: Record<string, string>;
  readonly location?: string;
}

/** A judge takes one line of JSON for each connection. */
export async function askJudge(port: number, request: { action: string; table?: string; [detail: string]: unknown }) {
  const socket = connect({ host: '127.0.0.1', port, noDelay: true });
  socket.write(`${JSON.stringify(request)}\n`);
  const { result, error } = await json(socket);
  if (error) throw new Error(`The judge could not ${request.action} ${request.table ?? ''}: ${error.slice(0, 3000)}`);
  return result;
}

/** A table as Iceberg's own Java library sees it. */
export class JavaTable {
  readonly name: string;
  readonly #metastore: string;
  readonly #port: number;

  constructor(metastore: string, name: string, port: number = servers.icebergPort) {
    this.name = name;
    this.#metastore = metastore;
    this.#port = port;
  }

  /** Another table of the same database. */
  beside(table: string): JavaTable {
    return new JavaTable(this.#metastore, `${this.name.split('.')[0]}.${table}`, this.#port);
  }

  /** IcebergJudge.java lists the actions. */
  do(action: string, details: object = {}) {
    return askJudge(this.#port, { metastore: this.#metastore, table: this.name, action, ...details });
  }

  async create({ columns, partitionedBy = [], properties = {}, location }: IcebergDefinition, action = 'create') {
    const schema = icebergSchema(columns);
    const fields = partitionedBy.map((term, at) => {
      const [, transform = 'identity', path = term] = /^(.+)\((.+)\)$/.exec(term) ?? [];
      const source = path
        .split('.')
        .reduce((field, step) => field.type.fields.find(({ name }) => name === step), { type: schema });
      const name = transform === 'identity' ? path : `${path}_${transform.replace(/\W/g, '')}`;
      return { name, transform, 'source-id': source.id, 'field-id': 1000 + at };
    });
    await this.do(action, { schema, spec: { 'spec-id': 0, fields }, properties, location });
    return this;
  }

  /** Objects of texts. `filter` is an expression in Iceberg's JSON. */
  async rows(details: { filter?: object; columns?: string[]; snapshot?: string } = {}) {
    return (await this.do('rows', details)).rows;
  }

  /** One column as numbers, sorted, with any duplicates. */
  async numbers(column = 'id', filter?: object): Promise<number[]> {
    return (await this.rows({ filter })).map((row) => Number(row[column])).sort((a, b) => a - b);
  }
}

export const where = (term: string, type: string, value?: unknown) => ({ type, term, value });
