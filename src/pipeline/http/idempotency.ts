import { createHash } from 'node:crypto';
import { HivestreamError } from '../../errors.ts';
import type { RequestEntry } from '../../tables/positions.ts';
import type { Receipt, Submission } from '../pipeline.ts';

const REMEMBERED_REJECTS = 20;

/** Tells a retry from another request under the same key. It is stored, so it must never change. */
export function digestOf({ bytes }: Submission): string {
  return createHash('sha256').update(bytes).digest('base64url').slice(0, 22);
}

export function entryFor(key: string, digest: string, receipt: Receipt, windowMs: number): RequestEntry {
  const rejected = receipt.rejected.slice(0, REMEMBERED_REJECTS).map(({ index, code }) => [index, code] as const);
  const { stored, rejectedCount } = receipt;
  return { kind: 'request', key, digest, expiresAt: Date.now() + windowMs, stored, rejectedCount, rejected };
}

export function assertSameBody(digest: string, earlierDigest: string): void {
  if (digest === earlierDigest) return;
  throw new HivestreamError('IDEMPOTENCY_KEY_REUSED', 'This Idempotency-Key has been used for another body.', {
    fix: 'Nothing was written. Give each request a key of its own.',
  });
}

export function repeatedReceipt(entry: RequestEntry, digest: string): Receipt {
  assertSameBody(digest, entry.digest);
  const rejected = entry.rejected.map(([index, code]) => ({
    index,
    code,
    message: 'Rejected when it was first sent.',
  }));
  return { stored: entry.stored, rejectedCount: entry.rejectedCount, rejected, repeated: true };
}
