import { isUtf8 } from 'node:buffer';
import type { Rejection } from '../record.ts';
import { isUtf8Name, openTranscoder, type Transcoder } from './encodings.ts';
import { reject } from './rejections.ts';
import { afterByteOrderMark } from './values/text.ts';

const LINE_FEED = 10;
const CARRIAGE_RETURN = 13;

/** One record of text as UTF-8, without a byte-order mark before it or line ends after it. */
export class RecordText {
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  end = 0;
  readonly #transcoder: Transcoder | undefined;
  readonly #escape: number;
  readonly #undecodable: Rejection;

  /** A line end after the `escapeMark` is part of the last value. */
  static async open(encoding: string, escapeMark?: string): Promise<RecordText> {
    const transcoder = isUtf8Name(encoding) ? undefined : await openTranscoder(encoding, '`format.encoding`');
    return new RecordText(encoding, transcoder, escapeMark?.charCodeAt(0) ?? -1);
  }

  private constructor(encoding: string, transcoder: Transcoder | undefined, escapeByte: number) {
    this.#transcoder = transcoder;
    this.#escape = escapeByte;
    this.#undecodable = reject('INVALID_TEXT', `The record is not valid ${encoding}. Set \`encoding\` to its own.`);
  }

  /** Text that claims to be UTF-8 is taken on trust until `check`. */
  read(bytes: Buffer, start: number, end: number): Rejection | undefined {
    if (this.#transcoder === undefined) return this.#hold(bytes, start, end);
    const text = this.#transcoder.whole(bytes.subarray(start, end));
    if (text === undefined) return this.#undecodable;
    const converted = Buffer.from(text);
    return this.#hold(converted, 0, converted.length);
  }

  check(): Rejection | undefined {
    return isUtf8(this.bytes.subarray(this.start, this.end)) ? undefined : this.#undecodable;
  }

  #hold(bytes: Buffer, from: number, to: number): undefined {
    const start = afterByteOrderMark(bytes, from, to);
    let end = to;
    while (end > start && (bytes[end - 1] === LINE_FEED || bytes[end - 1] === CARRIAGE_RETURN)) end--;
    let escapes = 0;
    while (end < to && end - escapes > start && bytes[end - escapes - 1] === this.#escape) escapes++;
    this.bytes = bytes;
    this.start = start;
    this.end = end + (escapes % 2);
  }
}
