import { Rejection } from '../record.ts';

/** docs/types.md explains each. */
export type RejectCode =
  | 'MALFORMED_RECORD'
  | 'INVALID_TEXT'
  | 'RECORD_TOO_LARGE'
  | 'NESTED_TOO_DEEP'
  | 'DUPLICATE_KEY'
  | 'WRONG_TYPE'
  | 'INVALID_VALUE'
  | 'OUT_OF_RANGE'
  | 'TOO_LONG'
  | 'AMBIGUOUS_VALUE'
  | 'NULL_NOT_ALLOWED'
  | 'SCHEMA_MISMATCH'
  | 'UNSUPPORTED_CHANGE'
  | 'NULL_KEY'
  | 'KEY_MISSING'
  | 'VALUE_UNAVAILABLE'
  | 'INVALID_TABLE_NAME'
  | 'TABLE_NOT_FOUND'
  | 'TOO_MANY_TABLES'
  | 'TRANSFORM_FAILED';

/** What is wrong with a value, before anyone has said which value or where. */
export interface Fault {
  readonly code: RejectCode;
  /** The rest of a sentence that starts with the value: "is not a number." */
  readonly predicate: string;
}

const SHOWN_BYTES = 60;

export function reject(code: RejectCode, message: string): Rejection {
  return new Rejection(code, message);
}

export function fault(code: RejectCode, predicate: string): Fault {
  return { code, predicate };
}

export function blame(value: string, { code, predicate }: Fault): Rejection {
  return new Rejection(code, `${value} ${predicate}`);
}

/** Says where, such as "Column tags" or "element 2". */
export function within(place: string, rejection: Rejection): Rejection {
  return new Rejection(rejection.code, `${place}: ${rejection.message}`);
}

/** The start of a value, cut between characters. */
export function shortened(bytes: Buffer, start: number, end: number): string {
  if (end - start <= SHOWN_BYTES) return bytes.toString('utf8', start, end);
  let cut = start + SHOWN_BYTES;
  while (cut > start && (bytes[cut] & 0xc0) === 0x80) cut--;
  return `${bytes.toString('utf8', start, cut)}…`;
}

/** Text for a message: short, quoted, and on one line. */
export function shown(bytes: Buffer, start: number, end: number): string {
  return JSON.stringify(shortened(bytes, start, end));
}

export function shownText(text: string): string {
  const bytes = Buffer.from(text.slice(0, SHOWN_BYTES + 1));
  return shown(bytes, 0, bytes.length);
}

export function tooDeep(nesting: number): Rejection {
  return reject('NESTED_TOO_DEEP', `The record is nested more than ${nesting} deep. Raise \`limits.nesting\`.`);
}

export function tooManyRows(mostBytes: number): Rejection {
  return reject(
    'RECORD_TOO_LARGE',
    `The record's rows take more than ${mostBytes} bytes. Raise \`limits.recordSize\`.`,
  );
}

/** For the `catch` around a reader that throws its rejections. */
export function asRejection(thrown: unknown): Rejection {
  if (thrown instanceof Rejection) return thrown;
  throw thrown;
}

export function repeatedKey(key: string): Rejection {
  return reject('DUPLICATE_KEY', `The key ${shownText(key)} comes twice.`);
}
