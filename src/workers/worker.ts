import { parentPort, workerData } from 'node:worker_threads';
import { release, releaseOutgrown } from '../bytes.ts';
import { asHivestreamError } from '../errors.ts';
import { Encoder } from './encoder.ts';
import type { Chunk, EncodeOutput } from './messages.ts';
import { SharedWatch } from './transform-watch.ts';
import type { WorkerCall, WorkerReply, WorkerRequest } from './worker-protocol.ts';

/** Each promise settles when its encoder has done all that was asked so far. After a failure it stays rejected. */
const encoders = new Map<number, Promise<Encoder>>();
const watch = workerData ? new SharedWatch(workerData) : undefined;
if (watch) setInterval(() => watch.beat(), 1000).unref();

let chunksUnderWay = 0;

async function add(encoder: Encoder, chunk: Chunk, firstOrder: number): Promise<EncodeOutput> {
  chunksUnderWay++;
  try {
    return await encoder.add(chunk, firstOrder);
  } finally {
    if (chunk.kind !== 'copied') release(chunk.bytes);
    // Another encoder may be waiting in mid-record, for a schema.
    if (--chunksUnderWay === 0) releaseOutgrown();
  }
}

function handle(request: WorkerRequest): Promise<EncodeOutput | undefined> {
  const ready = request.call === 'open' ? Encoder.create(request.plan, watch) : encoders.get(request.encoder);
  if (request.call === 'close' || ready === undefined) {
    encoders.delete(request.encoder);
    return Promise.resolve(undefined);
  }
  const done = ready.then((encoder) => {
    if (request.call === 'add') return add(encoder, request.chunk, request.firstOrder);
    return request.call === 'flush' ? encoder.flush() : undefined;
  });
  const next = done.then(() => ready);
  next.catch(() => undefined);
  encoders.set(request.encoder, next);
  return done;
}

parentPort?.on('message', async ({ id, request }: WorkerCall) => {
  try {
    const output = await handle(request);
    const buffers = output?.segments.map(({ segment }) => segment.bytes.buffer as ArrayBuffer);
    parentPort?.postMessage({ id, output } satisfies WorkerReply, buffers);
  } catch (error) {
    const { code, message, retryable, cause } = asHivestreamError(error);
    const stack = cause instanceof Error ? cause.stack : undefined;
    parentPort?.postMessage({ id, failure: { code, message, retryable, stack } } satisfies WorkerReply);
  }
});
