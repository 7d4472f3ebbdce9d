import { getHeapStatistics, setFlagsFromString } from 'node:v8';

const LARGE_HEAP_BYTES = 28 * 2 ** 20;
const CHECK_MS = 500;

/**
 * Keeps the runtime from holding far more than it uses, outside the memory budget. It affects the whole process, and
 * must come before the daemon's code is loaded.
 */
export function restrainMemory(): void {
  // What survives a collection here is code or a batch, which lives for seconds. V8 would answer that by growing its
  // space for young objects to nearly 200 MB, to no gain.
  setFlagsFromString('--semi-space-growth-factor=1');
  // There is a worker for each core, so they gain nothing from V8's compiler threads, each of which keeps megabytes.
  setFlagsFromString('--no-concurrent-recompilation');
  // The hot loops reach the best compiler within a second. The two lesser ones would add 7 MB for little speed.
  setFlagsFromString('--no-sparkplug --no-maglev');
  // The native packages allocate next to nothing, and would take a huge page for it in each thread.
  process.env.MIMALLOC_ALLOW_THP ??= '0';
  // The old space would grow to four times its contents. Collecting it often is cheap until it holds more than the code,
  // as with many rejects or hundreds of partitions in a batch.
  setFlagsFromString('--optimize-for-size --heap-growing-percent=20');
  const watch = setInterval(() => {
    if (getHeapStatistics().used_heap_size < LARGE_HEAP_BYTES) return;
    setFlagsFromString('--no-optimize-for-size --heap-growing-percent=100');
    clearInterval(watch);
  }, CHECK_MS).unref();
}
