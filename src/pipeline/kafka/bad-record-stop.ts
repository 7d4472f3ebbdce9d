import { type Position, partitionKey } from '../../clients/kafka/kafka.ts';
import { HivestreamError } from '../../errors.ts';
import type { RejectedRecord } from '../../formats/record.ts';
import { describeReject } from '../sink/limits.ts';

/** Under the policy `stop`: the first bad record of a batch, and how far each partition is good. */
export class BadRecordStop extends HivestreamError {
  readonly goodUntil: readonly Position[];

  constructor(rejects: readonly RejectedRecord[], batchEnds: readonly Position[]) {
    const firstBad = new Map<string, RejectedRecord>();
    for (const reject of rejects) {
      const key = partitionKey(reject);
      if (reject.offset < (firstBad.get(key)?.offset ?? Number.POSITIVE_INFINITY)) firstBad.set(key, reject);
    }
    const [bad] = firstBad.values();
    super('RECORD_REJECTED', `The pipeline stopped at a bad record: ${describeReject(bad)}`, {
      fix:
        'The records before it are committed. Mend the mapping or the table, set `rejects.policy: table`, ' +
        `or skip it with \`hivestream offsets reset --to ${bad.topic}:${bad.partition}=${bad.offset + 1}\`.`,
    });
    this.goodUntil = batchEnds.map((end) => ({
      ...end,
      offset: firstBad.get(partitionKey(end))?.offset ?? end.offset,
    }));
  }
}
