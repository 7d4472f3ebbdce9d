import { parentPort, workerData } from 'node:worker_threads';
import { release } from '../bytes.ts';
import { asHivestreamError } from '../errors.ts';
import { Encoder } from './encoder.ts';
import type { EncodeOutput } from './messages.ts';
import { SharedWatch } from './transform-watch.ts';
import type { WorkerCall, WorkerReply, WorkerRequest } from './worker-protocol.ts';

/** Each promise settles when its encoder has done all that was asked so far. After a failure it stays rejected. */
const encoders = new Map<number, Promise<Encoder>>();
const watch = workerData ? new SharedWatch(workerData) : undefined;
if (watch) setInterval(() => watch.beat(), 1000).unref();

function handle(request: WorkerRequest): Promise<EncodeOutput | undefined> {
  const ready = request.call === 'open' ? Encoder.create(request.plan, watch) : encoders.get(request.encoder);
  if (request.call === 'close' || ready === undefined) {
    encoders.delete(request.encoder);
    return Promise.resolve(undefined);
  }
  const done = ready.then(async (encoder) => {
    if (request.call !== 'add') return request.call === 'flush' ? encoder.flush() : undefined;
    const output = await encoder.add(request.chunk, request.firstOrder);
    if (request.chunk.kind !== 'copied') release(request.chunk.bytes);
    return output;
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
