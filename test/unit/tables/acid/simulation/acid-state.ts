import type { IdSnapshot } from '../../../../../src/clients/metastore/metastore.ts';
import { isValid, type WriteIds } from './transaction-tables.ts';

/** A base or a delta folder. */
export interface Span {
  readonly name: string;
  /** Zero for a base. */
  readonly first: number;
  readonly last: number;
  readonly isDelete: boolean;
  readonly compaction?: number;
}

export interface AcidState {
  /** The best base, and the widest deltas after it. */
  readonly current: Span[];
  readonly obsolete: Span[];
  readonly aborted: Span[];
  /** A delta spans both aborted ids and others. */
  readonly hasUncompactedAborts: boolean;
}

const FOLDER_NAME = /^(?:base|(delete_)?delta_(\d+))_(\d+)(?:_0000)?(?:_v(\d+))?$/;

const spans = new Map<string, Span>();

function spanOf(name: string): Span {
  if (!spans.has(name)) {
    const [, deletes, first = 0, last, by] = FOLDER_NAME.exec(name) as string[];
    const compaction = Number(by) || undefined;
    spans.set(name, { name, first: Number(first), last: Number(last), isDelete: deletes !== undefined, compaction });
  }
  return spans.get(name) as Span;
}

/** The same for the inserts and the deletes of one write or compaction. */
const rangeOf = (span?: Span) => span?.name.replace('delete_', '');

function countWithin(ids: ReadonlySet<number>, { first, last }: Span): number {
  let count = 0;
  for (const id of ids) if (id >= first && id <= last) count++;
  return count;
}

/** Hive's AcidUtils.getAcidState. A folder that is in none of the lists is neither read nor removed. */
export function acidState(names: Iterable<string>, transactions: IdSnapshot, writeIds: WriteIds): AcidState {
  const [valid, aborted]: Span[][] = [[], []];
  let hasUncompactedAborts = false;
  for (const name of names) {
    const span = spanOf(name);
    const { first, last, compaction } = span;
    if (compaction && !isValid(compaction, transactions)) continue;
    if (first === 0) {
      if (!compaction && writeIds.aborted.has(last)) aborted.push(span);
      else if (isValidBase(span, writeIds)) valid.push(span);
      continue;
    }
    const [length, aborts] = [last - first + 1, countWithin(writeIds.aborted, span)];
    if (aborts === length) aborted.push(span);
    else if (last <= writeIds.highWaterMark && aborts + countWithin(writeIds.open, span) < length) valid.push(span);
    hasUncompactedAborts ||= aborts > 0 && aborts < length;
  }

  valid.sort((a, b) => a.first - b.first || b.last - a.last || (b.compaction ?? 0) - (a.compaction ?? 0));
  const [current, obsolete]: Span[][] = [[], []];
  for (const span of valid) {
    const before = current.at(-1);
    const isTwin = span.isDelete !== before?.isDelete && rangeOf(span) === rangeOf(before);
    (span.last > (before?.last ?? 0) || isTwin ? current : obsolete).push(span);
  }
  return { current, obsolete, aborted, hasUncompactedAborts };
}

/** While a write is open, any base up to it passes. A base that no compaction wrote counts as an overwrite's. */
function isValidBase({ last, compaction }: Span, writeIds: WriteIds): boolean {
  if (writeIds.lowestOpen !== Infinity && last <= writeIds.lowestOpen) return true;
  return compaction ? last < writeIds.lowestOpen && last <= writeIds.highWaterMark : isValid(last, writeIds);
}
