import { HivestreamError } from '../../errors.ts';
import { type PositionUpdate, type RequestEntry, requestKey } from '../../tables/positions.ts';
import type { Patience } from '../../tables/store.ts';
import { RefusedChanges } from '../../upsert/upsert.ts';
import type { EncodeOutput, ListChunk } from '../../workers/messages.ts';
import type { Budget } from '../budget.ts';
import type { Receipt, Submission } from '../pipeline.ts';
import { type Batch, MOST_RECORDS_IN_CHUNK, REJECT_OVERHEAD } from '../sink/batch.ts';
import type { OpenTarget, Sink } from '../sink/sink.ts';
import { Wakeup } from '../wakeup.ts';
import { entryFor, repeatedReceipt } from './idempotency.ts';

/** A request that has not been answered. */
export interface Request {
  readonly submission: Submission;
  /** Present with an Idempotency-Key. */
  readonly identity?: { readonly key: string; readonly digest: string };
  readonly receivedAt: number;
  resolve(receipt: Receipt): void;
  reject(error: unknown): void;
}

/** Replicas take turns at one claim, and none owns it, so only a holder that seems dead is ended. */
const CLAIM_GRACE_MS = 10_000;
const CLAIM_KEY = 'requests';

/**
 * Commits requests in one transaction, and answers them. If some of them must be left out, it answers only some
 * and returns the rest, whose rows have to be encoded again.
 */
export async function commitRequests(
  sink: Sink,
  target: OpenTarget,
  requests: readonly Request[],
  patience: Patience,
): Promise<Request[]> {
  const batch = sink.newBatch(target);
  try {
    const outputs = await encode(batch, requests, sink.runtime.budget);
    await sink.fitTable(batch, target, patience.signal);
    if (outputs === undefined) {
      batch.release();
      return await commitApart(sink, target, requests, patience);
    }
    for (let isReviewed = false; ; isReviewed = true) {
      const receipts = outputs.map((own) => receiptFor(own, batch));
      if (sink.config.rejects.policy === 'stop' && batch.rejects.length > 0)
        return refuseBadRequests(requests, receipts);
      if (!isReviewed) sink.review(batch);
      try {
        await sink.commit(batch, target, keyUpdate(sink, requests, receipts), patience);
        for (const [index, request] of requests.entries()) request.resolve(receipts[index]);
        return [];
      } catch (error) {
        if (!(error instanceof RefusedChanges)) throw error;
      }
    }
  } catch (error) {
    if (!(error instanceof KeyCommitted)) throw error;
    return requests.filter((request) => !answerRepeat(sink, request));
  } finally {
    batch.release();
  }
}

export function storedEntryFor({ store }: Sink, { identity }: Request): RequestEntry | undefined {
  return identity && store.positions.get('request', requestKey(identity.key));
}

/** Answers a request whose key is known to be committed. */
export function answerRepeat(sink: Sink, request: Request): boolean {
  const { identity, resolve, reject } = request;
  const entry = storedEntryFor(sink, request);
  if (!entry || !identity) return false;
  try {
    resolve(repeatedReceipt(entry, identity.digest));
  } catch (error) {
    reject(error);
  }
  return true;
}

/** For requests whose rejects together outweigh the memory budget. */
async function commitApart(
  sink: Sink,
  target: OpenTarget,
  requests: readonly Request[],
  patience: Patience,
): Promise<Request[]> {
  if (requests.length > 1)
    return [...(await commitRequests(sink, target, requests.slice(0, 1), patience)), ...requests.slice(1)];
  requests[0].reject(
    new HivestreamError('RECORD_REJECTED', 'This request has more bad records than the memory budget can hold.', {
      fix: 'No record of it was stored. Check its Content-Type, and send a few records to see what is wrong with them.',
    }),
  );
  return [];
}

function* chunksOf({ submission: { bytes, bounds, format }, receivedAt }: Request): Generator<ListChunk> {
  for (let first = 0; first * 2 < bounds.length; first += MOST_RECORDS_IN_CHUNK) {
    const some = bounds.subarray(first * 2, (first + MOST_RECORDS_IN_CHUNK) * 2);
    const start = some[0];
    const records = { bytes: bytes.subarray(start, some.at(-1)), bounds: some.map((at) => at - start), format };
    yield { kind: 'list', topic: 'http', partition: 0, firstOffset: first, timestamp: receivedAt, ...records };
  }
}

/** What came of each request's chunks. Gives up, with nothing, when there are too many rejects to hold. */
async function encode(
  batch: Batch,
  requests: readonly Request[],
  budget: Budget,
): Promise<EncodeOutput[][] | undefined> {
  const outputs: EncodeOutput[][] = requests.map(() => []);
  const wakeup = new Wakeup();
  const isOverweight = (): boolean => batch.rejects.length * REJECT_OVERHEAD > budget.batch;
  for (const [index, request] of requests.entries()) {
    for (const chunk of chunksOf(request)) {
      while (batch.isBackedUp(budget)) await wakeup.wait();
      if (isOverweight()) break;
      batch.add(chunk, (output) => {
        if (output) outputs[index].push(output);
        wakeup.wake();
      });
    }
  }
  await batch.seal();
  return isOverweight() ? undefined : outputs;
}

function receiptFor(outputs: readonly EncodeOutput[], { refused }: Batch): Receipt {
  const late = outputs.flatMap(({ uncertain }) => uncertain).filter(({ order }) => refused.has(order));
  const rejects = [
    ...outputs.flatMap((output) => output.rejects),
    ...late.flatMap(({ order }) => refused.get(order) ?? []),
  ];
  return {
    stored: outputs.reduce((sum, { goodRows }) => sum + goodRows, 0) - late.reduce((sum, { rows }) => sum + rows, 0),
    rejectedCount: rejects.length,
    rejected: rejects
      .sort((a, b) => a.offset - b.offset)
      .map(({ offset, code, message }) => ({ index: offset, code, message })),
    repeated: false,
  };
}

function refuseBadRequests(requests: readonly Request[], receipts: readonly Receipt[]): Request[] {
  return requests.filter((request, at) => {
    const [bad] = receipts[at].rejected;
    if (!bad) return true;
    const problem = `Record ${bad.index} is bad (${bad.code}): ${bad.message}`;
    request.reject(new HivestreamError('RECORD_REJECTED', problem, { fix: 'No record of this request was stored.' }));
    return false;
  });
}

class KeyCommitted extends Error {}

function keyUpdate(sink: Sink, requests: readonly Request[], receipts: readonly Receipt[]): PositionUpdate | undefined {
  const { store, config } = sink;
  const entries = requests.flatMap(({ identity }, index) =>
    identity ? entryFor(identity.key, identity.digest, receipts[index], config.idempotencyWindow) : [],
  );
  // An upsert locks the whole table. Only through the claim can a replica that died with that lock be ended.
  if (entries.length === 0 && config.mode !== 'upsert') return undefined;
  return {
    claim: sink.claim([CLAIM_KEY], CLAIM_GRACE_MS),
    isClaimOnly: entries.length === 0,
    decide: () => {
      if (entries.some(({ key }) => store.positions.get('request', requestKey(key)))) throw new KeyCommitted();
      return entries;
    },
  };
}
