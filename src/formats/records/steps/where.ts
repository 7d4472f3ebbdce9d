import { asBuffer } from '../../../bytes.ts';
import type { StepsConfig, WantedValue } from '../../../config/steps.ts';
import { configError, hasCode, messageOf } from '../../../errors.ts';
import type { RecordCursor } from '../../record.ts';
import type { Item, UnmetPath } from '../decoder.ts';
import { type Part, partAt } from '../mapping/sources.ts';
import { reject } from '../rejections.ts';
import { canonicalNumber, ExactNumber } from '../values/scalars.ts';
import { Logical, type TypedValue, textOf } from '../values/typed.ts';

const OPERATIONS = ['insert', 'update', 'delete', 'snapshot', 'truncate'];

/** One entry of `where`. Values are compared as text, so that 1 finds the "1" of a CSV, and numbers by their size. */
class Condition {
  readonly path: string;
  wasMet = false;
  readonly #part: Part;
  readonly #takesNull: boolean;
  readonly #texts: ReadonlySet<string>;
  readonly #numbers: ReadonlySet<string | undefined>;
  readonly #quotedNumbers: ReadonlySet<string | undefined>;

  constructor(path: string, wanted: readonly WantedValue[], { envelope }: StepsConfig) {
    const strange = path === '$op' && wanted.find((op) => op !== null && !OPERATIONS.includes(String(op)));
    if (strange) throw configError(`No change has the $op ${strange}.`, `They are ${OPERATIONS.join(', ')}.`);
    this.path = path;
    this.#part = partAt(path, envelope);
    this.#takesNull = wanted.includes(null);
    this.#texts = new Set(wanted.filter((value) => value !== null).map(String));
    this.#numbers = new Set(wanted.flatMap((value) => (typeof value === 'number' ? canonicalNumber(`${value}`) : [])));
    this.#quotedNumbers = new Set([...this.#texts].flatMap((text) => canonicalNumber(text) ?? []));
  }

  holds(record: RecordCursor, item: Item, isPartial: boolean): boolean {
    const value = this.#part(record, item);
    if (isPartial && (value ?? null) === null && !this.path.startsWith('$')) return true;
    // Skipping for a part that the producer was not told to send would lose every change in silence.
    if (value === undefined && (this.path === '$op' || this.path === '$table')) {
      const fix = `Give ExtractNewRecordState add.fields=${this.path.slice(1)}.`;
      throw reject('MALFORMED_RECORD', `\`where\` needs ${this.path}, and this change has none. ${fix}`);
    }
    this.wasMet ||= value !== undefined;
    return this.#matches(value ?? null);
  }

  #matches(value: TypedValue): boolean {
    if (value === null) return this.#takesNull;
    if (value instanceof Logical) {
      return this.#matches(value.meaning) || (!(value.meaning instanceof ExactNumber) && this.#matches(value.sent));
    }
    const text = value instanceof Uint8Array ? asBuffer(value).toString() : textOf(value);
    if (this.#texts.has(text)) return true;
    // "007" and "7" are two codes, unless one side is a number.
    const numbers = typeof value === 'string' || value instanceof Uint8Array ? this.#numbers : this.#quotedNumbers;
    return numbers.size > 0 && numbers.has(canonicalNumber(text));
  }
}

export class Where {
  readonly #conditions: readonly Condition[];

  constructor(steps: StepsConfig) {
    this.#conditions = Object.entries(steps.where ?? {}).map(([path, wanted]) => {
      try {
        return new Condition(path, [wanted].flat(), steps);
      } catch (error) {
        throw hasCode(error, 'CONFIG_INVALID') ? configError(`where.${path}: ${messageOf(error)}`) : error;
      }
    });
  }

  /** Of a row that `isPartial`, a field that it lacks may have had any value. */
  keeps(record: RecordCursor, item: Item, isPartial: boolean = false): boolean {
    let isKept = true;
    for (const condition of this.#conditions) {
      if ((isKept || !condition.wasMet) && !condition.holds(record, item, isPartial)) isKept = false;
    }
    return isKept;
  }

  get unmetPaths(): UnmetPath[] {
    return this.#conditions.flatMap(({ path, wasMet }) => (wasMet ? [] : { setting: 'where', path }));
  }
}
