import type { RowBatch } from '../../../columns/column.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import type { DecodeFindings, DecodeServices, DecodeSpec, Guess } from '../decoder.ts';
import { JsonReader } from '../json/reader.ts';
import { reject, within } from '../rejections.ts';
import { Route, type Target } from '../routes.ts';
import { type TypedValue, writeField } from '../values/typed.ts';
import { type ColumnPlan, planColumns } from './plan.ts';

const MOST_UNKNOWN_FIELDS = 1000;
const LONGEST_UNKNOWN_NAME = 767;
/** Enough to name a type in a warning. */
const SAMPLED_VALUES = 100;

/**
 * The part of decoding that all formats share. A decoder calls `begin`, writes the record's fields along the routes
 * from `root`, each column at most once, and calls `finish`.
 */
export class RowMapper {
  readonly root: Route;
  /** How many columns are fed by fields. */
  readonly fieldColumns: number;
  readonly recordSize: number;
  readonly #batch: RowBatch;
  readonly #newGuess: () => Guess;
  readonly #json: JsonReader;
  readonly #plans: readonly ColumnPlan[];
  /** The columns that need a look even when the record had every field. */
  readonly #alwaysChecked: readonly ColumnPlan[];
  #unfilled: readonly { readonly name: string; readonly target: Target }[];
  readonly #unknown = new Map<string, { name: string; guess: Guess }>();

  constructor(spec: DecodeSpec, batch: RowBatch, { newGuess }: DecodeServices) {
    this.#batch = batch;
    this.recordSize = spec.limits.recordSize;
    this.#newGuess = () => newGuess(spec.inferTypes ? Number.POSITIVE_INFINITY : SAMPLED_VALUES);
    this.#json = new JsonReader(spec.limits.nesting);
    this.#plans = planColumns(batch, spec.mapping, this.#json);
    this.#alwaysChecked = this.#plans.filter((plan) => plan.source || plan.notNull || plan.replacesNull);
    this.#unfilled = this.#plans.flatMap(({ name, target, fallback }) => (target && !fallback ? { name, target } : []));
    const targets = this.#plans.flatMap((plan) => plan.target ?? []);
    this.fieldColumns = targets.length;
    this.root = Route.to(targets);
  }

  begin(record: RecordCursor): Rejection | undefined {
    const size = record.valueEnd - record.valueStart;
    if (size <= this.recordSize) return undefined;
    const problem = `The record has ${size} bytes, and the limit is ${this.recordSize}.`;
    return reject('RECORD_TOO_LARGE', `${problem} Raise \`limits.recordSize\`.`);
  }

  /** Writes a field of valid UTF-8. Nested columns and paths read it as JSON. */
  text(route: Route, bytes: Buffer, start: number, end: number): Rejection | undefined {
    for (const { writer, place } of route.targets) {
      const rejection = this.#json.text(writer, bytes, start, end);
      if (rejection) return within(place, rejection);
    }
    return route.hasMembers ? this.#json.parts(route, bytes, start, end) : undefined;
  }

  value(route: Route, value: TypedValue): Rejection | undefined {
    return writeField(route, value);
  }

  /**
   * Completes the row, or takes it back if reading it or completing it gave a rejection.
   * A decoder that has counted the columns it `filled` spares the search for the others.
   */
  finish(record: RecordCursor, unread?: Rejection, filled: number = -1): Rejection | undefined {
    if (this.#unfilled.length > 0) this.noteFilled(this.#isInOpenRow);
    return this.finishWith(filled === this.fieldColumns ? this.#alwaysChecked : this.#plans, record, unread);
  }

  /** Like `finish`, with a look at these columns only. Taking the row back also drops whatever was written ahead. */
  finishWith(plans: readonly ColumnPlan[], record: RecordCursor, unread?: Rejection): Rejection | undefined {
    const batch = this.#batch;
    const rejection = unread ?? this.#complete(record, plans);
    if (rejection) batch.truncate(batch.length);
    else batch.close();
    return rejection;
  }

  /** The columns that may be written many rows ahead: each has a field to itself, and is null without it. */
  independentTargets(): Target[] {
    const sole = new Set(this.root.soleTargets());
    return this.#plans.flatMap(({ target, fallback }) => (target && !fallback && sole.has(target) ? target : []));
  }

  /** What `finishWith` must look at when those have been written. */
  plansBesides(written: readonly Target[]): ColumnPlan[] {
    const targets = new Set<Target | undefined>(written);
    return this.#plans.filter(({ target, notNull }) => notNull || !targets.has(target));
  }

  noteFilled(isFilled: (target: Target) => boolean): void {
    if (this.#unfilled.some(({ target }) => isFilled(target))) {
      this.#unfilled = this.#unfilled.filter(({ target }) => !isFilled(target));
    }
  }

  /** Notes a field that no column takes. Show its values to the guess while they are `wanted`. */
  unknown(name: string): Guess | undefined {
    const folded = name.toLowerCase();
    if (!this.#unknown.has(folded) && this.#unknown.size < MOST_UNKNOWN_FIELDS && name.length <= LONGEST_UNKNOWN_NAME) {
      this.#unknown.set(folded, { name, guess: this.#newGuess() });
    }
    return this.#unknown.get(folded)?.guess;
  }

  findings(): DecodeFindings {
    return {
      unknownFields: Array.from(this.#unknown.values(), ({ name, guess: { type } }) =>
        type ? { name, type } : { name },
      ),
      unfilledColumns: this.#unfilled.map((plan) => plan.name),
    };
  }

  readonly #isInOpenRow = ({ writer }: Target): boolean => writer.column.length > this.#batch.length;

  #complete(record: RecordCursor, plans: readonly ColumnPlan[]): Rejection | undefined {
    const row = this.#batch.length;
    for (const plan of plans) {
      const rejection = plan.source?.(record) ?? settle(plan, row);
      if (rejection) return within(plan.place, rejection);
    }
    return undefined;
  }
}

/** Applies the column's default and its NOT NULL. */
function settle({ column, fallback, replacesNull, notNull }: ColumnPlan, row: number): Rejection | undefined {
  const isMissing = column.length === row;
  if (isMissing || (replacesNull && column.present[row] === 0)) {
    if (!isMissing) column.truncate(row);
    const rejection = fallback ? fallback() : void column.appendNull();
    if (rejection) return rejection;
  }
  if (!notNull || column.present[row] === 1) return undefined;
  const problem = `the value is ${isMissing ? 'missing' : 'null'}, and the column is NOT NULL.`;
  return reject('NULL_NOT_ALLOWED', `${problem} Set \`default\` to fill it.`);
}
