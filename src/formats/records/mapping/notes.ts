import { createColumn, type RowBatch } from '../../../columns/column.ts';
import { valueText } from '../../../columns/value-text.ts';
import type { HiveType } from '../../../schema/types.ts';
import type { DecodeFindings, Guess, Notice, StaticValue, UnknownField } from '../decoder.ts';
import { JsonValue } from '../json/value.ts';
import { typeAt } from '../paths.ts';
import { shownText } from '../rejections.ts';
import type { UnknownListener } from '../routes.ts';
import { shownValue, type TypedValue, textOf } from '../values/typed.ts';
import { writeValue } from '../values/write-value.ts';
import { type ValueSettings, ValueWriter } from '../values/writer.ts';

/** Of the record, and of each STRUCT: one that is used as a map must not hide the new fields of another. */
const MOST_UNKNOWN_FIELDS = 1000;
const MOST_UNKNOWN_IN_ALL = 20_000;
const LONGEST_UNKNOWN_NAME = 767;
const MOST_IN_A_RECORD = 2000;

/** A STRUCT: its column, the members that lead to it, and the path of its field in a record. */
export interface StructPlace {
  readonly column: string;
  readonly within: readonly string[];
  readonly source: readonly string[];
}

interface Unknown {
  readonly name: string;
  readonly guess: Guess | undefined;
  readonly place: StructPlace | undefined;
}

/** What records held beside their rows. It counts once a record has proved good, so that a bad one never adds a column. */
export class Notes {
  /** Of the row being written, if a schema states it. */
  rowType: HiveType | undefined;
  readonly #newGuess: (() => Guess) | undefined;
  readonly #overrides: ReadonlyMap<string, Override>;
  readonly #unknown: Unknown[] = [];
  readonly #notices = new Map<string, Notice>();
  readonly #batch: RowBatch;
  #pending: (() => void)[] = [];
  /** The notices that were counted for rows which may yet be taken back. */
  #recent: { readonly row: number; readonly key: string }[] = [];

  /** Without `newGuess`, only the names of unknown fields are noted. */
  constructor(
    batch: RowBatch,
    newGuess: (() => Guess) | undefined,
    staticValues: readonly StaticValue[],
    settings: ValueSettings,
  ) {
    this.#batch = batch;
    this.#newGuess = newGuess;
    this.#overrides = new Map(staticValues.map((value) => [value.column.name, new Override(value, settings)]));
  }

  /** Hears of the fields of a record, or the members of a STRUCT, that no column takes. */
  listener(place?: StructPlace): UnknownListener {
    const known = new Map<string, Guess | undefined>();
    const overrideOf = (name: string): Override | undefined =>
      place ? undefined : this.#overrides.get(name.toLowerCase());
    const hasRoom = (name: string): boolean =>
      known.size < MOST_UNKNOWN_FIELDS &&
      name.length <= LONGEST_UNKNOWN_NAME &&
      (!place || this.#unknown.length < MOST_UNKNOWN_IN_ALL);
    const mostPending = place ? MOST_IN_A_RECORD : MOST_IN_A_RECORD + MOST_UNKNOWN_FIELDS;
    const guessFor = (name: string): Guess | undefined => {
      const folded = name.toLowerCase();
      if (!known.has(folded) && hasRoom(name)) {
        const guess = this.#newGuess?.();
        known.set(folded, guess);
        this.#unknown.push({ name, guess, place });
      }
      return known.get(folded);
    };
    const teaches = (name: string): boolean => {
      const folded = name.toLowerCase();
      return known.has(folded) ? known.get(folded)?.wanted === true : hasRoom(name);
    };
    return {
      guessFor,
      compares: (name) => overrideOf(name) !== undefined,
      wants: (name) => overrideOf(name) !== undefined || teaches(name),
      see: (name, given) => {
        const override = overrideOf(name);
        if (override?.replaces(given)) this.notice('PARTITION_OVERRIDDEN', name, () => override.message(given));
        if (!teaches(name) || this.#pending.length >= mostPending) return;
        const value = given instanceof JsonValue ? given.copy() : given;
        const declared = typeAt(this.rowType, [...(place?.source ?? []), name]);
        this.#pending.push(() => (declared ? guessFor(name)?.declare(declared) : guessFor(name)?.seeValue(value)));
      },
    };
  }

  /** The first message about a subject stands for all. */
  notice(code: Notice['code'], subject: string, describe: () => string): void {
    const key = `${code} ${subject.toLowerCase()}`;
    if (!this.#notices.has(key) && this.#notices.size >= MOST_UNKNOWN_FIELDS) return;
    const message = this.#notices.get(key)?.message ?? describe();
    const row = this.#batch.length;
    this.#pending.push(() => {
      this.#recent.push({ row, key });
      const known = this.#notices.get(key) ?? { code, subject, message, count: 0 };
      this.#notices.set(key, { ...known, count: known.count + 1 });
    });
  }

  settle(isGood: boolean): void {
    if (this.#pending.length === 0) return;
    if (isGood) for (const note of this.#pending) note();
    this.#pending = [];
  }

  /** The rows so far stand. */
  keep(): void {
    if (this.#recent.length > 0) this.#recent = [];
  }

  /** The rows past the batch's end were refused after all, or will be decoded again. */
  takeBack(): void {
    for (const { row, key } of this.#recent.splice(0)) {
      const known = this.#notices.get(key);
      if (!known || row < this.#batch.length) continue;
      if (known.count === 1) this.#notices.delete(key);
      else this.#notices.set(key, { ...known, count: known.count - 1 });
    }
  }

  findings(): Pick<DecodeFindings, 'unknownFields' | 'unknownMembers' | 'notices'> {
    const notices = [...this.#notices.values()];
    this.#notices.clear();
    return {
      unknownFields: this.#unknown.filter(({ place }) => !place).map(fieldOf),
      unknownMembers: this.#unknown.flatMap((unknown) =>
        unknown.place ? { column: unknown.place.column, within: unknown.place.within, ...fieldOf(unknown) } : [],
      ),
      notices,
    };
  }
}

function fieldOf({ name, guess }: Unknown): UnknownField {
  const type = guess?.type;
  return type ? { name, type } : { name };
}

/** A static partition's value, which rows get whatever their own field of that name says. */
class Override {
  readonly #value: StaticValue;
  readonly #writer: ValueWriter;

  constructor(value: StaticValue, settings: ValueSettings) {
    this.#value = value;
    this.#writer = new ValueWriter(createColumn(value.column.type), settings);
  }

  replaces(own: TypedValue): boolean {
    if (own === null || own === '' || textOf(own) === this.#value.text) return false;
    const { column } = this.#writer;
    column.truncate(0);
    if (writeValue(this.#writer, own)) return true;
    if (column.present[0] === 0) return false;
    return (column.layout === 'bytes' ? column.textAt(0) : valueText(column, 0)) !== this.#value.text;
  }

  message(own: TypedValue): string {
    const { column, text } = this.#value;
    return (
      `A record has ${shownValue(own)} for ${column.name}, and is stored in the static partition ${shownText(text)}. ` +
      `To go by the records, give ${column.name} no value in \`partition\`.`
    );
  }
}
