import type { DelimitedFormat } from '../../../config/format.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import { BlockDecoder } from '../blocks/decoder.ts';
import type { Decoded, FormatDecoder, Guess } from '../decoder.ts';
import type { RowMapper } from '../mapping/mapper.ts';
import { PositionalFields } from '../positional-fields.ts';
import { RecordText } from '../record-text.ts';
import { reject, within } from '../rejections.ts';
import type { Route, Target } from '../routes.ts';
import { Digits } from '../values/scalars.ts';
import { Logical, type TypedValue } from '../values/typed.ts';
import { DelimitedBlocks } from './blocks.ts';
import { FieldSplitter, QUOTED } from './field-splitter.ts';
import { plainDigits } from './numbers.ts';
import { PlainFields } from './plain-fields.ts';
import { DelimitedValues } from './values.ts';

const JSON_OPENERS = Buffer.from('[{');

export async function createDelimitedDecoder(
  format: DelimitedFormat,
  mapper: RowMapper,
  columnNames: readonly string[],
): Promise<FormatDecoder> {
  const fields = new PositionalFields(format.fields, mapper, columnNames);
  return new DelimitedDecoder(format, mapper, fields, await RecordText.open(format.encoding, format.escape));
}

/** Shows a field to a guess as the decoder would read it. */
export function showField(guess: Guess, text: string, isQuoted: boolean, format: DelimitedFormat): void {
  if (text === format.nullValue && !isQuoted) return;
  const bytes = Buffer.from(localNumber(text, format) ?? text.trim());
  guess.seeText(bytes, 0, bytes.length);
}

/** Digits with only spaces between them are more often a code than a number. */
function localNumber(text: string, { decimal }: DelimitedFormat): string | undefined {
  return decimal && /[.,]/.test(text) ? plainDigits(text, decimal) : undefined;
}

class DelimitedDecoder implements FormatDecoder {
  readonly #format: DelimitedFormat;
  readonly #mapper: RowMapper;
  readonly #fields: PositionalFields;
  readonly #text: RecordText;
  readonly #splitter: FieldSplitter;
  readonly #values: DelimitedValues;
  readonly #plain: PlainFields | undefined;
  readonly #blocks: BlockDecoder | undefined;
  /** For each field that feeds one scalar column and nothing else, that column. */
  readonly #soleTargets: readonly (Target | undefined)[];
  /** Hive's own text never holds JSON, and an item may well start with a bracket. */
  readonly #takesJson: boolean;

  constructor(format: DelimitedFormat, mapper: RowMapper, fields: PositionalFields, text: RecordText) {
    this.#format = format;
    this.#mapper = mapper;
    this.#fields = fields;
    this.#text = text;
    this.#splitter = new FieldSplitter(format);
    this.#values = new DelimitedValues(format, this.#splitter);
    this.#plain = PlainFields.suit(format) ? new PlainFields(format, this.#splitter) : undefined;
    this.#takesJson = format.collectionDelimiter === undefined && format.delimiter !== '\u0001';
    this.#soleTargets = fields.routes.map((route) =>
      route?.targets.length === 1 && !route.hasMembers && !route.targets[0].writer.isNested
        ? route.targets[0]
        : undefined,
    );
    if (!DelimitedBlocks.suit(format, fields)) return;
    const sole = new Set(this.#soleTargets);
    const targets = mapper.independentTargets().filter((target) => sole.has(target));
    const blocks = new DelimitedBlocks(format, fields, mapper.recordSize, this.#readDeferred);
    this.#blocks = new BlockDecoder(mapper, blocks, targets);
  }

  read(record: RecordCursor): Decoded {
    const unread = this.#text.read(record.bytes, record.valueStart, record.valueEnd) ?? this.#checkShape();
    if (unread) throw unread;
    return { values: [this.#fields.valuesOf(this.#valueAt, this.#splitter.count)] };
  }

  decode(record: RecordCursor): Rejection | undefined {
    const fields = this.#fields;
    const text = this.#text;
    const unread = fields.refusal ?? text.read(record.bytes, record.valueStart, record.valueEnd);
    if (unread) return unread;
    const unwritten = this.#writeFields();
    // A value is most often wrong because the fields are not where they should be, so that is said first.
    const problem = unwritten && (this.#checkShape() ?? unwritten);
    if (!problem && fields.hasUnknown) {
      this.#splitter.split(text.bytes, text.start, text.end);
      fields.compare(this.#valueAt);
    }
    const filled = this.#format.allowShortRecords ? -1 : fields.filled;
    const rejection = this.#mapper.finish(record, problem, filled, this.#fieldNames);
    if (!rejection && fields.hasUnknown) fields.noteUnknown(this.#showUnknown);
    return rejection;
  }

  decodeMany(records: readonly RecordCursor[], from: number, to: number): number {
    return this.#blocks && !this.#fields.hasUnknown ? this.#blocks.decode(records, from, to) : 0;
  }

  #writeFields(): Rejection | undefined {
    const { bytes, start, end } = this.#text;
    const splitter = this.#splitter;
    const plain = this.#plain;
    const targets = this.#soleTargets;
    const delimiterBytes = splitter.delimiter.length;
    plain?.open(bytes);
    let isChecked = false;
    let field = 0;
    let at = start;
    for (; field < targets.length && at <= end; field++) {
      const target = targets[field];
      let stop: number | Rejection = plain && target ? plain.write(target.writer, at, end) : -1;
      if (stop < 0) {
        stop = splitter.next(bytes, at, end);
        if (typeof stop !== 'number') return stop;
        const rejection =
          (isChecked || splitter.isAscii ? undefined : this.#text.check()) ?? this.#writeField(field, bytes);
        if (rejection) return rejection;
        isChecked ||= !splitter.isAscii;
      }
      at = stop + delimiterBytes;
    }
    return field === targets.length && at > end ? undefined : this.#checkShape();
  }

  #checkShape(): Rejection | undefined {
    const { bytes, start, end } = this.#text;
    const splitter = this.#splitter;
    const unsplit = this.#text.check() ?? splitter.split(bytes, start, end);
    if (unsplit) return unsplit;
    const { count } = splitter;
    const wanted = this.#fields.names.length;
    const miscounted = (fix: string): Rejection =>
      reject('MALFORMED_RECORD', `The record has ${count} ${count === 1 ? 'field' : 'fields'}, not ${wanted}. ${fix}`);
    if (count < wanted && !(this.#format.allowShortRecords && end > start)) {
      return miscounted('Check `delimiter` and `fields`, or set `allowShortRecords` (--allow-short-records).');
    }
    // Empty fields after the last, as from a closing delimiter, hold nothing that could be lost.
    for (let field = wanted; field < count; field++) {
      if (!splitter.isEmpty(field))
        return miscounted('Check `fields`, and that values with the delimiter are quoted or escaped.');
    }
    return undefined;
  }

  /** Writes the field that the splitter has just found. */
  #writeField(field: number, bytes: Buffer): Rejection | undefined {
    const { first, last, flags } = this.#splitter;
    const route = this.#fields.routes[field];
    if (!route) return undefined;
    if ((flags & QUOTED) === 0 && this.#values.isNull(bytes, first, last)) {
      for (const { writer } of route.targets) writer.null();
      return undefined;
    }
    const target = this.#soleTargets[field];
    if (!target) return this.#writeRoute(route, bytes, first, last, flags);
    const rejection = this.#values.write(target.writer, bytes, first, last, flags);
    return rejection && within(target.place, rejection);
  }

  #writeRoute(route: Route, bytes: Buffer, start: number, end: number, flags: number): Rejection | undefined {
    const mayBeJson = this.#takesJson && (start === end || JSON_OPENERS.includes(bytes[start]));
    if (mayBeJson || route.hasMembers) {
      const length = this.#splitter.unescape(bytes, start, end, flags);
      return this.#mapper.text(route, this.#splitter.scratch, 0, length);
    }
    for (const { writer, place } of route.targets) {
      const rejection = this.#values.write(writer, bytes, start, end, flags);
      if (rejection) return within(place, rejection);
    }
    return undefined;
  }

  readonly #readDeferred = (
    field: number,
    { bytes }: RecordCursor,
    start: number,
    end: number,
  ): Rejection | undefined => {
    const stop = this.#splitter.next(bytes, start, end);
    return typeof stop === 'number' ? this.#writeField(field, bytes) : stop;
  };

  readonly #fieldNames = (): readonly string[] => this.#fields.names;

  /** Of the record that the splitter has taken apart. */
  readonly #valueAt = (field: number): TypedValue => {
    const splitter = this.#splitter;
    if (field >= splitter.count) return null;
    const text = splitter.textOf(this.#text.bytes, field);
    if (text === this.#format.nullValue && !splitter.isQuoted(field)) return null;
    const number = localNumber(text, this.#format);
    return number === undefined ? text : new Logical(new Digits(number), text, true);
  };

  readonly #showUnknown = (field: number, guess: Guess): void => {
    const splitter = this.#splitter;
    if (field >= splitter.count) return;
    showField(guess, splitter.textOf(this.#text.bytes, field), splitter.isQuoted(field), this.#format);
  };
}
