import { AsyncLocalStorage } from 'node:async_hooks';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, vi } from 'vitest';
import { type Freezer, frozenWriterContract } from '../../../support/frozen-writer.ts';
import { storageWith } from '../../../support/storage-contract.ts';

const root = mkdtempSync(join(tmpdir(), 'storage-'));
const isOtherWriter = new AsyncLocalStorage<boolean>();
let freezer: Freezer;

afterAll(() => rmSync(root, { recursive: true }));

vi.mock('node:fs/promises', async (original) => {
  const held =
    (call) =>
    (...parameters) =>
      isOtherWriter.getStore() ? call(...parameters) : freezer.pass(() => call(...parameters));
  return Object.fromEntries(Object.entries(await original<object>()).map(([name, call]) => [name, held(call)]));
});

/** What it gives is exempt from the freezer too. */
function exempt(client) {
  return new Proxy(client, {
    get: (target, name) =>
      target[name] &&
      ((...parameters) => {
        const result = isOtherWriter.run(true, () => target[name](...parameters));
        if (name === 'stage') return result.then(exempt);
        return name === 'read' || name === Symbol.asyncIterator ? exempt(result) : result;
      }),
  });
}

// Elsewhere, a file cannot be named through its open folder.
describe.skipIf(process.platform !== 'linux')('on a local disk (needs Linux)', () => {
  frozenWriterContract(async (given) => {
    freezer = given;
    return { root, settings: {}, other: exempt(storageWith({})) };
  });
});
