import { count, HivestreamError } from '../errors.ts';
import type { Rejection } from '../formats/record.ts';
import type { TableKey } from './changes.ts';

/** How a commit applies changes to a table. Records are named by their order. */
export interface Upsert {
  readonly key: TableKey;
  /** The key's columns, if it is the source's. No row of the source has a NULL there. */
  readonly sourceKey?: readonly string[];
  /** The partitions that a truncate empties: a value for each partition column, or undefined for any. */
  readonly scope: readonly (string | undefined)[];
  /** Records that are left out. It is read after `whenAlone`. */
  readonly except?: ReadonlySet<number>;
  readonly late?: LateRecords;
  /** Is called once no other writer can change the table. */
  whenAlone?(): Promise<void>;
}

/** Records that newer changes may have overtaken. They are applied only where that is sure not to be so. */
export interface LateRecords {
  readonly orders: ReadonlySet<number>;
  /** Whether a key that has no row may have had one since. */
  readonly mayBeDeleted: boolean;
}

/** Nothing was stored. The commit can be made again, with these records left out. */
export class RefusedChanges extends HivestreamError {
  readonly refusals: ReadonlyMap<number, Rejection>;

  constructor(refusals: ReadonlyMap<number, Rejection>) {
    const [first] = refusals.values();
    super('CHANGES_REFUSED', `${count(refusals.size, 'change')} cannot be applied. ${first.message}`);
    this.refusals = refusals;
  }
}
