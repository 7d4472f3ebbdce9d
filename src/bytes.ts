/** The same memory, where `Buffer.from` would copy it. */
export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Below this a loop beats the fixed cost of a native copy. */
const SHORT_COPY = 64;

export function copyBytes(from: Uint8Array, start: number, end: number, to: Uint8Array, at: number): void {
  if (end - start > SHORT_COPY) to.set(from.subarray(start, end), at);
  else for (let i = start, j = at; i < end; i++, j++) to[j] = from[i];
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
}

/**
 * Frees the bytes now, and with them their whole ArrayBuffer. So few objects are allocated here that the collector
 * would otherwise let hundreds of megabytes pile up. Node 20 cannot do this, and waits for the collector.
 */
export function release(bytes: ArrayBufferView): void {
  if (bytes.buffer.byteLength > 0) (bytes.buffer as { transfer?(length: number): unknown }).transfer?.(0);
}

const SMALLEST_OUTGROWN = 16 * 1024;
let outgrown: ArrayBufferView[] | undefined;

/**
 * For an array that a larger one has replaced. It has lived long, so the collector may not come to it for minutes.
 * Its owner's callers may still be reading it, and so it is only noted for `releaseOutgrown`.
 */
export function noteOutgrown(array: ArrayBufferView): void {
  if (array.byteLength >= SMALLEST_OUTGROWN && array.byteLength === array.buffer.byteLength) outgrown?.push(array);
}

/** Call it between pieces of work. A thread that has never called it notes nothing. */
export function releaseOutgrown(): void {
  for (const array of outgrown ?? []) release(array);
  outgrown = [];
}
