import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';

const source = (path: string) => JSON.stringify(new URL(`../../../src/${path}`, import.meta.url));

/** It reads so many names that V8 compiles a wrapper for the call that asks what each is for. */
const WORKER = `(async () => {
  const { instantiate } = await import(${source('formats/wasm/instance.ts')});
  const { SHREDDER_WASM } = await import(${source('formats/records/blocks/shredder-wasm.ts')});
  const { STRUCT } = await import(${source('formats/records/blocks/staged-column.ts')});
  const module = instantiate(SHREDDER_WASM, { useOf: (owner, start, end) => 0, parseDouble: (start, end) => 0 });
  const root = module.addColumn(0, STRUCT, 0n, 0);
  const text = JSON.stringify({ ...Array(2000).fill(0) });
  Buffer.from(module.memory.buffer).write(text, module.input.value);
  new Int32Array(module.memory.buffer, module.bounds.value).set([0, text.length]);
  if (module.shredJson(root, 1, 9, false) !== 1) throw new Error('The record was not read.');
})()`;

/** Whether V8, told to collect at every chance, frees a wrapper when threads end. */
async function freesWrapper(first: string) {
  const script = `
    import { once } from 'node:events';
    import { Worker } from 'node:worker_threads';
    import { Thread } from ${source('workers/thread.ts')};
    ${first}
    for (let i = 0; i < 2; i++) await once(new Worker(${JSON.stringify(WORKER)}, { eval: true, execArgv: [] }), 'exit');`;
  const flags = ['--stress-wasm-code-gc', '--trace-wasm-code-gc', '--input-type=module'];
  const { stdout } = await promisify(execFile)(process.execPath, [...flags, '-e', script], { maxBuffer: 2 ** 28 });
  return /Freeing \d+ wrapper/.test(stdout);
}

test('once a thread has started, V8 frees no wrapper that another thread could be taking', async () => {
  expect(await Promise.all([freesWrapper(''), freesWrapper('await new Thread().end();')])).toEqual([true, false]);
});
