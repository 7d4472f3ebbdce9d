import { Rejection } from '../formats/record.ts';
import type { Field } from '../schema/types.ts';
import { Bitset } from './bitset.ts';
import type { ChangeList, KeyGroups } from './change-list.ts';
import { CHANGE, givesRow } from './changes.ts';
import { FINGERPRINT_STRIDE } from './fingerprints.ts';
import { type Matches, NO_MATCH, type StoredRows } from './stored-rows.ts';
import { type Holding, type Patch, UnsentValues } from './unsent-values.ts';
import type { Upsert } from './upsert.ts';
import { compareVersions, hasVersion, VERSION_WORDS } from './versions.ts';

/** What a commit makes of its changes. */
export class Verdicts {
  /** The numbers of the changes whose rows are written, and of the stored rows that are deleted. */
  readonly written = new Bitset();
  readonly deleted = new Bitset();
  /** By the number of a change that is written. */
  readonly patches = new Map<number, Patch>();
  /** By the order of a record. */
  readonly refusals = new Map<number, Rejection>();
  /** Changes that were older than their row, by the version column. */
  outdated = 0;
}

const UNCHANGED = -1;

const OVERTAKEN = new Rejection(
  'REPLAY_UNSAFE',
  'Its key may have changed since, and there is no log to tell. If it is still the latest, send it again.',
);

/** Plays each key's changes in their order, from what is stored. */
export class Judge {
  readonly #list: ChangeList;
  readonly #upsert: Upsert;
  readonly #verdicts: Verdicts;
  readonly #keys: KeyGroups;
  readonly #unsent: UnsentValues;
  /** The keys that rows had before theirs changed, by the order and place of the change. */
  readonly #formerKeys = new Map<string, number>();
  readonly #rekeyed: number[] = [];
  /** For each change of key whose delete is in this list: what the former key held. */
  readonly #formerRows = new Map<string, Holding>();
  readonly #patched: number[] = [];
  #matches!: Matches;

  constructor(list: ChangeList, upsert: Upsert, verdicts: Verdicts) {
    this.#list = list;
    this.#upsert = upsert;
    this.#verdicts = verdicts;
    this.#keys = list.byKey();
    this.#unsent = new UnsentValues(list);
  }

  async decide(stored: StoredRows, fields: readonly Field[]): Promise<void> {
    const [list, unsent] = [this.#list, this.#unsent];
    this.#matches = await stored.find(this.#keys.fingerprints);
    for (let key = 0; key < this.#keys.count; key++) this.#play(key);
    for (const change of this.#rekeyed) unsent.follows(change, await this.#formerRow(change, stored));
    for (const [keyChange, held] of this.#formerRows) {
      if (held && 'stored' in held) stored.noteFormer(keyChange, held.stored);
    }
    for (const change of unsent.lost()) {
      const names = list.unsent.get(change)?.map((column) => fields[column].name);
      this.#verdicts.refusals.set(list.orders[change], valueUnavailable(names ?? []));
    }
    for (const change of this.#patched) {
      const patch = unsent.patchOf(change);
      if (patch) this.#verdicts.patches.set(list.numberOf(change), patch);
    }
  }

  #play(key: number): void {
    const list = this.#list;
    const { starts, changes } = this.#keys;
    const match = this.#newestMatch(key);
    let last = UNCHANGED;
    for (let at = starts[key]; at < starts[key + 1]; at++) {
      const change = changes[at];
      if (list.kinds[change] === CHANGE.formerKey) {
        this.#formerKeys.set(`${list.orders[change]} ${list.places[change] + 1}`, key);
      } else if (!this.#isPutBack(at, starts[key + 1]) && this.#applies(change, last, match)) {
        if (list.unsent.size + list.ties.size > 0) this.#noteHolding(key, change, this.#holding(last, match));
        last = change;
      }
    }
    if (last === UNCHANGED) return;
    const { first, next, rows } = this.#matches;
    for (let old = first[key]; old !== NO_MATCH; old = next[old]) this.#verdicts.deleted.add(rows[old]);
    if (givesRow(list.kinds[last])) this.#verdicts.written.add(list.numberOf(last));
    if (list.unsent.has(last)) this.#patched.push(last);
  }

  /** Whether this is a `vacate`, and its record goes on to put the same key. */
  #isPutBack(at: number, end: number): boolean {
    const { kinds, orders } = this.#list;
    const { changes } = this.#keys;
    if (kinds[changes[at]] !== CHANGE.vacate) return false;
    for (let next = at + 1; next < end && orders[changes[next]] === orders[changes[at]]; next++) {
      if (givesRow(kinds[changes[next]])) return true;
    }
    return false;
  }

  /** Rows that a truncate has deleted do not count. */
  #newestMatch(key: number): number {
    const { first, next, rows, versions } = this.#matches;
    let newest = NO_MATCH;
    for (let match = first[key]; match !== NO_MATCH; match = next[match]) {
      if (this.#verdicts.deleted.has(rows[match])) continue;
      const lead =
        newest === NO_MATCH || versions.length === 0
          ? 0
          : compareVersions(versions, match * VERSION_WORDS, versions, newest * VERSION_WORDS);
      if (newest === NO_MATCH || (lead || rows[match] - rows[newest]) > 0) newest = match;
    }
    return newest;
  }

  #applies(change: number, last: number, match: number): boolean {
    const lead = this.#versionLead(change, last, match);
    if (lead < 0) {
      this.#verdicts.outdated++;
      return false;
    }
    const { late } = this.#upsert;
    if (lead > 0 || last !== UNCHANGED || !late?.orders.has(this.#list.orders[change])) return true;
    if (match === NO_MATCH && !late.mayBeDeleted) return true;
    this.#verdicts.refusals.set(this.#list.orders[change], OVERTAKEN);
    return false;
  }

  /** Above zero if the change is newer than the key's row, and below if older. A key with no row has no version. */
  #versionLead(change: number, last: number, match: number): number {
    const { versions, kinds } = this.#list;
    const at = change * VERSION_WORDS;
    if (versions.length === 0 || !hasVersion(versions, at)) return 0;
    if (last !== UNCHANGED)
      return givesRow(kinds[last]) ? compareVersions(versions, at, versions, last * VERSION_WORDS) : 0;
    return match === NO_MATCH ? 0 : compareVersions(versions, at, this.#matches.versions, match * VERSION_WORDS);
  }

  #holding(last: number, match: number): Holding {
    if (last !== UNCHANGED) return givesRow(this.#list.kinds[last]) ? { change: last } : undefined;
    return match === NO_MATCH ? undefined : { stored: this.#matches.rows[match] };
  }

  #noteHolding(key: number, change: number, held: Holding): void {
    const { kinds, unsent, ties } = this.#list;
    if (unsent.has(change)) this.#unsent.follows(change, held);
    // If the new key has a row, the change has been sent before.
    if (kinds[change] === CHANGE.rekey && unsent.has(change) && !held) this.#rekeyed.push(change);
    if (kinds[change] !== CHANGE.remove || !ties.has(change) || !held) return;
    const keyChange = this.#keyChangeOf(key, change);
    if (!this.#formerRows.has(keyChange)) this.#formerRows.set(keyChange, held);
  }

  /**
   * The row as it was when its former key was deleted. That delete may be in another Kafka partition: until it has
   * come, the former key's row may still lack earlier changes, and is of no use.
   */
  async #formerRow(change: number, stored: StoredRows): Promise<Holding> {
    const key = this.#formerKeys.get(`${this.#list.orders[change]} ${this.#list.places[change]}`);
    if (key === undefined) return undefined;
    const keyChange = this.#keyChangeOf(key, change);
    // If the change is being sent again, its former key may by now hold another row.
    const row = await stored.former(keyChange);
    return row === undefined ? this.#formerRows.get(keyChange) : { stored: row };
  }

  /** Names a change of key, from either half. */
  #keyChangeOf(formerKey: number, change: number): string {
    const at = formerKey * FINGERPRINT_STRIDE;
    return `${this.#keys.fingerprints.subarray(at, at + FINGERPRINT_STRIDE)} ${this.#list.ties.get(change)}`;
  }
}

function valueUnavailable(columns: readonly string[]): Rejection {
  return new Rejection(
    'VALUE_UNAVAILABLE',
    `Column ${columns.join(', ')}: the database did not send this unchanged value, and the table has no row to take it from. ` +
      'Take a new snapshot of the row, or give the source table REPLICA IDENTITY FULL.',
  );
}
