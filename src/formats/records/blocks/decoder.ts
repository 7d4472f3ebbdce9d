import type { RecordCursor, Rejection } from '../../record.ts';
import { NOT_ONE_ROW } from '../decoder.ts';
import type { RowMapper } from '../mapping/mapper.ts';
import type { ColumnPlan } from '../mapping/plan.ts';
import type { Target } from '../routes.ts';
import { Pace, SMALLEST_BLOCK } from './pace.ts';
import { DEFERRED, deferredNumber, type Shredder } from './shredder.ts';
import { canStage } from './staged-column.ts';

/** What differs between the formats that are read by the block. */
export interface BlockFormat {
  /** Makes a shredder that fills these columns, and defers the other fields. */
  open(targets: readonly Target[]): Shredder;
  /** Reads a field that the shredder passed over. `number` is the one under which it was deferred. */
  readDeferred(number: number, record: RecordCursor, start: number, end: number): Rejection | undefined;
  endRow?(): void;
  /** Whether a record is left to the general decoder, though the shredder found nothing unusual in it. */
  readonly isUnusual?: ((record: RecordCursor) => boolean) | undefined;
  /** Whether the rows so far had a field for this column. */
  hasFilled(target: Target, shredder: Shredder): boolean;
}

/** A column that cuts this many blocks short in a row, as epoch numbers for a TIMESTAMP do, is taken from the shredder. */
const MOST_STOPS = 4;

/**
 * Decodes records by the block. The shredder fills the columns that it can, for all rows at once; each row then gets
 * its other columns from the general decoder. A record with a fault ends the block, and is never rejected here.
 */
export class BlockDecoder {
  readonly #mapper: RowMapper;
  readonly #format: BlockFormat;
  #targets: readonly Target[];
  /** Made for the first block, since a trickle of records never needs one. */
  #shredder?: Shredder;
  #otherPlans: readonly ColumnPlan[] = [];
  #pace = new Pace();
  #suspect?: Target;
  #stops = 0;

  /** `targets` are the columns that the format could leave to the shredder, if it takes their types. */
  constructor(mapper: RowMapper, format: BlockFormat, targets: readonly Target[]) {
    this.#mapper = mapper;
    this.#format = format;
    this.#targets = targets.filter(({ writer }) => canStage(writer));
  }

  decode(records: readonly RecordCursor[], from: number, to: number): number {
    // A deferred field is scanned twice, so most fields must not be.
    const pays = to - from >= SMALLEST_BLOCK && this.#targets.length * 2 > this.#mapper.fieldColumns;
    if (!pays || this.#pace.isResting()) return 0;
    const shredder = this.#shredder ?? this.#start();
    const loaded = shredder.load(records, from, Math.min(to, from + this.#pace.reach));
    if (loaded === 0) return 0;
    const shredded = shredder.shred(loaded);
    const done = this.#complete(shredder, records, from, shredded);
    if (done > 0) this.#mapper.noteFilled((target) => this.#format.hasFilled(target, shredder));
    if (done === loaded) this.#pace.finished();
    else this.#pace.stopped(done);
    this.#review(shredded < Math.min(loaded, SMALLEST_BLOCK) ? shredder.culprit : undefined);
    return done;
  }

  #start(): Shredder {
    this.#shredder = this.#format.open(this.#targets);
    this.#otherPlans = this.#mapper.plansBesides(this.#targets);
    return this.#shredder;
  }

  /** Gives each row its deferred fields and closes it. Returns the number of rows that stand. */
  #complete(shredder: Shredder, records: readonly RecordCursor[], from: number, count: number): number {
    const { deferred, origin } = shredder;
    const { batch } = this.#mapper;
    const { present } = this.#targets[0].writer.column;
    const needsMore = this.#otherPlans.length > 0 || this.#format.isUnusual !== undefined;
    for (let row = 0, entry = 0; row < count; row++) {
      // The first column nearly always shows that the record has a field for one.
      const isMatched = present[batch.length] === 1;
      if (isMatched && !needsMore && (entry === deferred.length || deferred[entry + DEFERRED.row] !== row)) {
        batch.close();
        continue;
      }
      const record = records[from + row];
      let unread: Rejection | undefined;
      for (; !unread && entry < deferred.length && deferred[entry + DEFERRED.row] === row; entry += DEFERRED.size) {
        const start = origin + deferred[entry + DEFERRED.start];
        const end = origin + deferred[entry + DEFERRED.end];
        unread = this.#format.readDeferred(deferredNumber(deferred[entry + DEFERRED.use]), record, start, end);
      }
      if ((!isMatched && this.#mapper.mayBeUnmatched()) || this.#format.isUnusual?.(record)) unread = NOT_ONE_ROW;
      const rejection = this.#mapper.finishWith(this.#otherPlans, record, unread);
      this.#format.endRow?.();
      if (rejection) return row;
    }
    return count;
  }

  #review(culprit: Target | undefined): void {
    this.#stops = culprit !== undefined && culprit === this.#suspect ? this.#stops + 1 : 1;
    this.#suspect = culprit;
    if (this.#stops < MOST_STOPS) return;
    this.#targets = this.#targets.filter((target) => target !== culprit);
    this.#shredder = undefined;
    this.#pace = new Pace();
  }
}
