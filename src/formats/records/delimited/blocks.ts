import type { DelimitedFormat } from '../../../config/format.ts';
import { quoteOf } from '../../../config/format-facts.ts';
import type { RecordCursor, Rejection } from '../../record.ts';
import type { BlockFormat } from '../blocks/decoder.ts';
import { deferredAs, Shredder, SKIP } from '../blocks/shredder.ts';
import { isUtf8Name } from '../encodings.ts';
import type { PositionalFields } from '../positional-fields.ts';
import type { Target } from '../routes.ts';
import { PlainFields } from './plain-fields.ts';

/** These two are as in assembly/formats/records/blocks/shredder/delimited.ts. */
const MOST_FIELDS = 4096;
const LONGEST_NULL_MARKER = 32;
/** Any other quote or escape could be taken for a part of a number, of a time or of a line end. */
const USUAL_MARKS = [undefined, '"', "'", '\\'];
const USUAL_NULL_MARKER = /^(?:\\N|[\w?#/-]*)$/;

/** Delimited text's part in decoding by the block. */
export class DelimitedBlocks implements BlockFormat {
  readonly readDeferred: (field: number, record: RecordCursor, start: number, end: number) => Rejection | undefined;
  readonly #format: DelimitedFormat;
  readonly #fields: PositionalFields;
  readonly #recordSize: number;

  static suit(format: DelimitedFormat, fields: PositionalFields): boolean {
    const marks = [quoteOf(format), format.escape];
    return (
      PlainFields.suit(format) &&
      isUtf8Name(format.encoding) &&
      format.decimal !== ',' &&
      marks.every((mark) => USUAL_MARKS.includes(mark)) &&
      marks[0] !== '\\' &&
      USUAL_NULL_MARKER.test(format.nullValue) &&
      format.nullValue.length <= LONGEST_NULL_MARKER &&
      fields.refusal === undefined &&
      fields.filled >= 0 &&
      fields.routes.length <= MOST_FIELDS
    );
  }

  constructor(
    format: DelimitedFormat,
    fields: PositionalFields,
    recordSize: number,
    readDeferred: DelimitedBlocks['readDeferred'],
  ) {
    this.#format = format;
    this.#fields = fields;
    this.#recordSize = recordSize;
    this.readDeferred = readDeferred;
  }

  open(targets: readonly Target[]): Shredder {
    const shredder = new Shredder(targets, this.#recordSize, {
      shred: (module, root, count) => module.shredDelimited(root, count),
    });
    const uses = this.#fields.routes.map((route, field) =>
      route ? (shredder.addressOf(route.targets[0]) ?? deferredAs(field)) : SKIP,
    );
    const { memory, fieldUses, nullMarker, setDialect } = shredder.module;
    new Int32Array(memory.buffer, fieldUses.value).set(uses);
    const nullBytes = Buffer.from(memory.buffer).write(this.#format.nullValue, nullMarker.value, LONGEST_NULL_MARKER);
    const [delimiter, quote, escapeByte] = [this.#format.delimiter, quoteOf(this.#format), this.#format.escape].map(
      (mark) => mark?.charCodeAt(0) ?? -1,
    );
    setDialect(uses.length, nullBytes, delimiter, quote, escapeByte);
    return shredder;
  }

  hasFilled(target: Target): boolean {
    return this.#fields.routes.some((route) => route?.targets.includes(target));
  }
}
