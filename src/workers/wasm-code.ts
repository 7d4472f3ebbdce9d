import { setFlagsFromString } from 'node:v8';

/** That of Node 24. Older ones keep each module's wrappers apart. */
const FIRST_SHARING_V8 = 13;

let isAtRisk = Number.parseInt(process.versions.v8, 10) >= FIRST_SHARING_V8;

/**
 * V8 shares among all threads the wrappers by which WebAssembly calls JavaScript. A thread that ends leaves them to be
 * collected, and if another takes one at that moment, it is freed twice and the process aborts. So nothing is
 * collected from a module that is in use. A module's code still goes with the module.
 */
export function keepWasmCode(): void {
  if (isAtRisk) setFlagsFromString('--no-wasm-code-gc');
  isAtRisk = false;
}
