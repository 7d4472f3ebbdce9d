import { once } from 'node:events';
import { createServer, request as httpRequest } from 'node:http';
import { buffer, text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it, onTestFinished } from 'vitest';
import type { Storage } from '../../src/clients/storage/storage.ts';
import { Staging } from '../../src/tables/acid/commit/staging.ts';
import { uniqueName } from './servers.ts';
import { fileOf, namesIn, storageWith } from './storage-contract.ts';

/** Lets so many of a writer's calls through, and holds the rest until `meanwhile` has run. */
export class Freezer {
  hasFrozen = false;
  #callsLeft = Infinity;
  #meanwhile = async () => {};
  #thawed?: Promise<void>;
  #running = new Set<Promise<unknown>>();

  arm(calls: number, meanwhile: () => Promise<void>): void {
    [this.#callsLeft, this.#meanwhile, this.#thawed, this.hasFrozen] = [calls, meanwhile, undefined, false];
  }

  async pass<T>(call: () => Promise<T>): Promise<T> {
    if (this.#callsLeft-- <= 0) {
      this.hasFrozen = true;
      this.#thawed ??= Promise.allSettled(this.#running).then(this.#meanwhile);
      await this.#thawed;
    }
    const running = call();
    this.#running.add(running);
    return running.finally(() => this.#running.delete(running));
  }

  /** Gives an address that reaches `server` through the freezer. */
  async relay(server: string): Promise<string> {
    const relay = createServer(async (request, response) => {
      const { url, method, headers } = request;
      const body = await buffer(request);
      const send = () => once(httpRequest(server + url, { method, headers, agent: false }).end(body), 'response');
      const [answer] = await this.pass(send);
      answer.pipe(response.writeHead(answer.statusCode, answer.headers));
    });
    await once(relay.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void relay.close());
    return `http://127.0.0.1:${relay.address().port}`;
  }
}

export interface FreezableStorage {
  readonly root: string;
  /** Of the writer that is frozen. */
  readonly settings: object;
  /** A client that the freezer does not hold. */
  readonly other: Storage;
}

/** Freezes a failing commit at each of its calls, while its table is replaced and another writer takes its write id. */
export function frozenWriterContract(open: (freezer: Freezer) => Promise<FreezableStorage>): void {
  it('leaves the folder of a later table as it is, wherever the writer was frozen', async () => {
    const freezer = new Freezer();
    const { root, settings, other } = await open(freezer);
    const storage = storageWith(settings);
    onTestFinished(() => Promise.all([storage.close(), other.close()]));
    const filesOf = (writer: string, ...names: string[]) => names.map((name) => fileOf(name, writer));

    let calls = 0;
    do {
      const table = `${root}/${uniqueName('table')}`;
      const location = `${table}/delta_0000002_0000002_0000`;
      // By turns, the other writer has finished when the first wakes, or has only staged.
      const isFinished = calls % 2 === 0;
      let theirs: Awaited<ReturnType<Storage['stage']>>;
      await other.stage(table, []);
      freezer.arm(calls++, async () => {
        await other.remove(table);
        // No freeze is shorter than a tick of the file system's clock.
        await sleep(20);
        await other.stage(table, []);
        theirs = await other.stage(location, filesOf('other', '_orc_acid_version', 'bucket_0'));
        if (isFinished) await theirs.publish();
      });

      const staging = new Staging(storage);
      const files = filesOf('frozen', '_orc_acid_version', 'bucket_0', 'bucket_1');
      const assertOpen = async () => {
        if (freezer.hasFrozen) throw new Error('The transaction was aborted.');
      };
      await staging.write([{ folders: [{ location, files }] }], assertOpen).catch((error) => {
        if (!freezer.hasFrozen) throw error;
      });
      await staging.discard();
      if (!freezer.hasFrozen) break;

      // Its folder may have been taken for the frozen writer's own while it was empty. That fails a commit, no more.
      const isStored = isFinished || (await theirs.publish().then(() => true, deletedMeanwhile));
      const names = await namesIn(other, location);
      const contents = await Promise.all(names.map((name) => text(other.read(`${location}/${name}`))));
      expect([names, contents], `frozen at call ${calls}`).toEqual(
        isStored
          ? [
              ['_orc_acid_version', 'bucket_0'],
              ['other', 'other'],
            ]
          : [[], []],
      );
    } while (freezer.hasFrozen);
    expect(calls).toBeGreaterThan(5);
  });
}

function deletedMeanwhile(error: unknown): false {
  expect(error).toMatchObject({ code: 'STORAGE_FOLDER_DELETED' });
  return false;
}
