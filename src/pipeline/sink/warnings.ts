import { count, type HivestreamError } from '../../errors.ts';
import type { RejectedRecord } from '../../formats/record.ts';
import type { Notice, UnmetPath } from '../../formats/records/decoder.ts';
import type { Logger } from '../../log.ts';
import type { Batch } from './batch.ts';
import { BoundedLog } from './bounded-log.ts';
import { describeReject } from './limits.ts';

/** Tells the log of records that were rejected, stored with a doubt, or skipped for want of a path. */
export class RecordWarnings {
  readonly #log: Logger;
  readonly #rejects: BoundedLog<RejectedRecord>;
  readonly #refusals: BoundedLog<HivestreamError>;
  readonly #notices: BoundedLog<Notice & { readonly amount: number }>;
  #hasJudgedPaths = false;

  constructor(log: Logger) {
    this.#log = log;
    this.#rejects = new BoundedLog(
      log,
      (reject) => {
        const { code, topic, partition, offset } = reject;
        return [{ code, topic, partition, offset }, `Rejected the record at ${describeReject(reject)}`];
      },
      (rest) => `Rejected ${count(rest.total, 'more record')}, not shown here: ${rest}.`,
    );
    this.#refusals = new BoundedLog(
      log,
      ({ code, message }) => [{ code }, `Refused a request. ${message}`],
      (rest) => `Refused ${count(rest.total, 'more request')} with bad records, not shown here.`,
    );
    this.#notices = new BoundedLog(
      log,
      ({ code, subject, amount, message }) => [
        { code, subject, count: amount },
        `${message} This happened ${count(amount, 'time')} in the batch.`,
      ],
      (rest) => `Stored rows with ${count(rest.total, 'more notice')}, not shown here: ${rest}.`,
    );
  }

  /** Only a batch that has been committed, so that one which is retried or read again is told of once. */
  committed({ rejects, findings, goodRecords, skipped }: Batch): void {
    this.#rejects.warn(rejects);
    this.#notices.warn(findings.notices.map((notice) => ({ ...notice, amount: notice.count })));
    // A path that was met stays met, so only the first batch can have news. Later, a fresh thread might seem to.
    if (this.#hasJudgedPaths || goodRecords + skipped === 0) return;
    this.#hasJudgedPaths = true;
    for (const unmet of findings.unmetPaths) {
      // A column that a field feeds is warned of as unfilled. One that a header or the key feeds is not.
      const isOfColumn = unmet.setting.startsWith('columns.');
      if (!isOfColumn || (goodRecords > 0 && unmet.path.startsWith('$'))) this.#warnOfPath(unmet);
    }
  }

  refused(error: HivestreamError): void {
    this.#refusals.warn([error]);
  }

  flush(): void {
    for (const log of [this.#rejects, this.#refusals, this.#notices]) log.flush();
  }

  #warnOfPath({ setting, path }: UnmetPath): void {
    this.#log.warn(
      { code: 'PATH_NOT_FOUND', setting, path },
      `So far \`${setting}\` has found ${JSON.stringify(path)} in no record. \`hivestream check\` gives the nearest field.`,
    );
  }
}
