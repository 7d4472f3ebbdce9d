import { z } from 'zod';
import { asciiCharacter, separator } from '../../config/format.ts';
import { configError, HivestreamError } from '../../errors.ts';
import type { Field } from '../../schema/types.ts';

export const inputOptionsSchema = z.strictObject({
  /** Where content and extension do not tell. `lines` leaves each line to the caller's own format. */
  format: z.enum(['jsonl', 'json', 'csv', 'tsv', 'arrow', 'parquet', 'avro', 'lines']).optional(),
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
  /** How messages name an option. The default is as a flag, such as `--skip-lines`. */
  readonly spell?: (option: string) => string;
}

const amongOthers = inputOptionsSchema.strip();
const DEFAULT_RECORD_BYTES = 16 * 2 ** 20;

function asFlag(option: string): string {
  return option === 'header' ? '--no-header' : `--${option.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}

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
  readonly spell: (option: keyof FileOptions) => string;

  constructor(name: string, options: InputOptions, maxBytes: number = Infinity) {
    this.name = name;
    this.maxBytes = maxBytes;
    this.isRequest = maxBytes !== Infinity;
    this.columns = options.columns ?? [];
    this.maxRecordBytes = options.maxRecordBytes ?? DEFAULT_RECORD_BYTES;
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

  tooLarge(): HivestreamError {
    const problem = this.isRequest
      ? `unpacks to more than ${this.maxBytes} bytes`
      : 'has a block that unpacks to over 1 GB';
    return this.error('INPUT_TOO_LARGE', undefined, problem, 'Put fewer records in it.');
  }

  /** Gives a code to what a library threw at damaged bytes. */
  damaged(format: string, error: unknown): HivestreamError {
    if (error instanceof HivestreamError) return error;
    const reason = error instanceof Error ? error.message.replace(/\.$/, '') : String(error);
    return this.invalid(undefined, `cannot be read as ${format}: ${reason}`, 'Check that it is whole.');
  }
}
