import { connect, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import type { HiveAddresses } from '../../src/sandbox/hive.ts';
import { servers, uniqueName, waitFor } from './servers.ts';

export type Rows = (string | null)[][];

const FOLDER_VANISHED = /ls: cannot access|FileNotFoundException: File file:.* does not exist/;

/** One JDBC session. It opens on first use, runs statements in order, and does not keep the process alive. */
export class Hive {
  readonly #locate: () => HiveAddresses & { readonly jdbcPort: number };
  #link?: { socket: Socket; replies: AsyncIterator<string> };
  #turn: Promise<unknown> = Promise.resolve();

  constructor(locate: () => HiveAddresses & { readonly jdbcPort: number }) {
    this.#locate = locate;
  }

  /** The `hive` section of a configuration. */
  get addresses(): HiveAddresses {
    const { metastore, server } = this.#locate();
    return { metastore, server };
  }

  /** Each value is what `ResultSet.getString` gives. Rejects with Hive's message. */
  query(sql: string): Promise<Rows> {
    const rows = this.#turn.then(() => this.#askPastTheCleaner(sql));
    this.#turn = rows.catch(() => undefined);
    return rows;
  }

  /** With a location, such as one on HDFS, the database keeps its transactional tables there. */
  async createDatabase(managedLocation?: string): Promise<string> {
    const name = uniqueName('db');
    await this.query(
      `CREATE DATABASE ${name}${managedLocation ? ` MANAGEDLOCATION '${managedLocation}/${name}'` : ''}`,
    );
    return name;
  }

  /**
   * Returns once the compacted files are committed; with `cleaned`, once the old ones are gone too, which waits for
   * every older transaction on the server. `table` is `database.name`; `partitionSpec` is such as `dt='2026-01-01'`.
   */
  async compact(table: string, type: 'minor' | 'major', partitionSpec?: string, { cleaned = false } = {}) {
    const compactions = async () =>
      (await this.query('SHOW COMPACTIONS')).filter((row) => `${row[1]}.${row[2]}` === table.toLowerCase());
    const busy = (row: Rows[number]) => row[5] === 'initiated' || row[5] === 'working';
    // Hive drops a request while it has another for the same partition.
    const earlier = await waitFor(`earlier compactions of ${table}`, async () => {
      const rows = await compactions();
      return !rows.some(busy) && new Set(rows.map(([id]) => id));
    });
    // Hive 4 refuses one while an earlier compaction of the same writes waits for the cleaner.
    const request = `ALTER TABLE ${table} ${partitionSpec ? `PARTITION (${partitionSpec})` : ''} COMPACT '${type}'`;
    const unlessEarly = (error) => (/already scheduled/.test(error.message) ? false : Promise.reject(error));
    await waitFor(`Hive to accept a compaction of ${table}`, () => this.query(request).catch(unlessEarly));
    let rows: Rows = [];
    await waitFor(`${type} compaction of ${table}`, async () => {
      rows = (await compactions()).filter(([id]) => !earlier.has(id));
      if (rows.some((row) => row[5] === 'failed' || row[5] === 'refused'))
        throw new Error(`Hive did not compact ${table}`);
      return rows.length > 0 && rows.every((row) => (cleaned ? row[5] === 'succeeded' : !busy(row)));
    }).catch((cause) => {
      throw new Error([cause.message, ...rows.map((row) => row.join(' | '))].join('\n'), { cause });
    });
  }

  /** A second session, with settings of its own, for statements that must run at the same time. */
  newSession(): Hive {
    return new Hive(this.#locate);
  }

  /** Ends the session; the next query opens another, as is needed after a server's restart. */
  close(): void {
    this.#link?.socket.destroy();
    this.#link = undefined;
  }

  /** Hadoop's local listing fails if the cleaner removes a folder at that moment, and what has changed nothing is then run again. */
  async #askPastTheCleaner(sql: string): Promise<Rows> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#ask(sql);
      } catch (error) {
        const changedNothing = /^\s*SELECT\b/i.test(sql) || error.message.includes('FAILED: SemanticException');
        if (attempt === 3 || !changedNothing || !FOLDER_VANISHED.test(error.message)) throw error;
      }
    }
  }

  async #ask(sql: string): Promise<Rows> {
    this.#link ??= this.#open();
    const { socket, replies } = this.#link;
    socket.ref().write(`${JSON.stringify(sql)}\n`);
    const line = await replies.next().finally(() => socket.unref());
    if (line.done) {
      this.close();
      throw new Error(`The JDBC session ended during: ${sql.slice(0, 500)}`);
    }
    const { rows, error } = JSON.parse(line.value);
    if (error !== undefined) throw new Error(`${error}\nin: ${sql.slice(0, 500)}`);
    return rows;
  }

  #open() {
    const { server, jdbcPort } = this.#locate();
    const socket = connect({ host: '127.0.0.1', port: jdbcPort, noDelay: true });
    socket.on('close', () => {
      if (this.#link?.socket === socket) this.#link = undefined;
    });
    const replies = createInterface({ input: socket })[Symbol.asyncIterator]();
    socket.write(`${JSON.stringify(server)}\n`);
    return { socket, replies };
  }
}

/** Each test file gets sessions of its own, so `SET` reaches no other file. */
export const hive4 = new Hive(() => ({ ...servers.hive4, jdbcPort: servers.jdbcPort }));
/** On Java 17 it runs no statement that needs a job: read rows with a plain SELECT. */
export const hive3 = new Hive(() => ({ ...servers.hive3, jdbcPort: servers.jdbcPort }));
