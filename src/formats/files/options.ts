import { totalmem } from 'node:os';
import * as z from 'zod';
import { asciiCharacter, separator } from '../../config/format.ts';
import { configError, HivestreamError, messageOf } from '../../errors.ts';
import type { Field } from '../../schema/types.ts';
import { TooLarge } from '../compression/inflated.ts';
import { asFlag } from './flags.ts';

export const inputOptionsSchema = z.strictObject({
  /** Where content and extension do not tell. `lines` leaves each line to the caller's own format. */
  format: z.enum(['jsonl', 'json', 'csv', 'tsv', 'arrow', 'parquet', 'orc', 'avro', 'lines']).optional(),
  /** Such as windows-1252. UTF-8 and UTF-16 are recognised. */
  encoding: z.string().min(1).optional(),
  delimiter: separator.optional(),
  quote: z.union([asciiCharacter, z.literal(false), z.literal('none').transform(() => false as const)]).optional(),
  escape: asciiCharacter.optional(),
  nullValue: z.string().optional(),
  /** The decimal mark; the other mark may group thousands. */
  decimal: z.enum(['.', ',']).optional(),
  /** Whether a row names the fields. */
  header: z.boolean().optional(),
  fields: z.array(z.string()).min(1).optional(),
  /** Takes rows whose last fields are missing. */
  allowShortRecords: z.boolean().optional(),
  /** The number of lines above the header. */
  skipLines: z.int().min(0).optional(),
});

/** What a user may say about a file. */
export type FileOptions = z.output<typeof inputOptionsSchema>;
export type InputFormat = NonNullable<FileOptions['format']>;

export interface InputOptions extends FileOptions {
  /** The table's columns: they tell a header from a title, and numbers from text. */
  readonly columns?: readonly Field[];
  readonly maxRecordBytes?: number;
  /** The `memory` setting. A file's block, batch or pages may unpack to this, where it is over the default. */
  readonly memory?: number;
  /** How messages name an option. The default is as a flag, such as `--skip-lines`. */
  readonly spell?: (option: string) => string;
}

const amongOthers = inputOptionsSchema.strip();
const MB = 2 ** 20;
const DEFAULT_RECORD_BYTES = 16 * MB;
const DEFAULT_HELD_BYTES = 256 * MB;
const LARGE_FILE_HELD_BYTES = 1024 * MB;
/** About the most that ordinary data grows by when it is unpacked. */
const USUAL_GROWTH = 16;

/** Of a file that is intact. Its message continues "It has". */
export class Unsupported extends Error {}

export class RowTooLarge extends Error {}

/** One input's name and checked options, and the wording of its errors. */
export class Reading {
  readonly name: string;
  /** A request's bad records are rejected one by one, where a file is refused as a whole. */
  readonly isRequest: boolean;
  /** The most that a request may unpack to. */
  readonly maxBytes: number;
  readonly options: FileOptions;
  readonly columns: readonly Field[];
  readonly maxRecordBytes: number;
  /** A typed row up to this size is left for the decoder to reject. A larger one is never built, and stops the reading. */
  readonly maxRowBytes: number;
  /** The most of the input that may be in memory at once, unpacked. */
  maxHeldBytes: number;
  readonly spell: (option: keyof FileOptions | 'limits.recordSize') => string;

  constructor(name: string, options: InputOptions, maxBytes: number = Infinity) {
    this.name = name;
    this.maxBytes = maxBytes;
    this.isRequest = maxBytes !== Infinity;
    this.columns = options.columns ?? [];
    this.maxRecordBytes = options.maxRecordBytes ?? DEFAULT_RECORD_BYTES;
    this.maxRowBytes = 2 * this.maxRecordBytes;
    this.maxHeldBytes = Math.min(maxBytes, Math.max(options.memory ?? 0, DEFAULT_HELD_BYTES));
    this.spell = options.spell ?? asFlag;
    const checked = amongOthers.safeParse(options);
    if (!checked.success) {
      const [{ path, message }] = checked.error.issues;
      throw configError(`${this.spell(path[0] as keyof FileOptions)}: ${message}`);
    }
    this.options = checked.data;
  }

  /** `problem` continues a sentence that starts with the input's name, and its line if there is one. */
  invalid(line: number | undefined, problem: string, fix?: string): HivestreamError {
    return this.error('INPUT_INVALID', line, problem, fix);
  }

  error(code: `INPUT_${string}`, line: number | undefined, problem: string, fix?: string): HivestreamError {
    return new HivestreamError(code, `${this.name}${line === undefined ? '' : ` line ${line}`} ${problem}.`, { fix });
  }

  /** A large file may need more at once: DuckDB writes each column of a row group as one page. */
  allowForSize(fileBytes: number): void {
    const machine = Math.min(totalmem(), process.constrainedMemory() || Infinity);
    const allowance = Math.min(fileBytes * USUAL_GROWTH, LARGE_FILE_HELD_BYTES, machine / 4);
    this.maxHeldBytes = Math.max(this.maxHeldBytes, Math.floor(allowance));
  }

  tooLarge(): HivestreamError {
    const [problem, fix] = this.isRequest
      ? [`unpacks to more than ${this.maxBytes} bytes`, 'Put fewer records in it.']
      : [
          `needs more than ${Math.floor(this.maxHeldBytes / MB)} MB of it in memory at once`,
          'Raise `memory` in the configuration, or write the file in smaller blocks, batches or row groups.',
        ];
    return this.error('INPUT_TOO_LARGE', undefined, problem, fix);
  }

  recordTooLarge(line: number | undefined, hint?: string): HivestreamError {
    const problem = `${line === undefined ? 'has' : 'starts'} a record of more than ${this.maxRecordBytes} bytes`;
    const fix = `${hint ? `${hint} If it is meant, raise` : 'Raise'} ${this.spell('limits.recordSize')}.`;
    return this.error('INPUT_RECORD_TOO_LARGE', line, problem, fix);
  }

  /** Gives a code to what the reader of a format threw. What has no other cause is damage. */
  failure(format: string, error: unknown): HivestreamError {
    if (error instanceof HivestreamError) return error;
    if (error instanceof RowTooLarge && !this.isRequest) return this.recordTooLarge(undefined);
    if (error instanceof TooLarge || error instanceof RowTooLarge) return this.tooLarge();
    const reason = messageOf(error).replace(/\.$/, '');
    if (error instanceof Unsupported) {
      const fix = 'Write it again without that.';
      return this.error('INPUT_UNSUPPORTED', undefined, `has ${reason}, which hivestream does not read`, fix);
    }
    return this.invalid(undefined, `cannot be read as ${format}: ${reason}`, 'Check that it is whole.');
  }
}
