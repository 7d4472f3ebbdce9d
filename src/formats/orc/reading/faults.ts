import { HivestreamError } from '../../../errors.ts';
import { TooLarge } from '../../compression/inflated.ts';

/** The bytes are not what ORC allows. The message is a clause, such as "a stream is cut short". */
export class Damage extends Error {}

/** The file is sound, but cannot be read as asked. The message is a clause. */
export class Refusal extends Error {
  readonly fix: string;

  constructor(problem: string, fix: string = 'Read it through Hive.') {
    super(problem);
    this.fix = fix;
  }
}

/** Says which file a fault is in. Other errors, such as the storage's, stay as they are. */
export function inFile(name: string, error: unknown, maxBytes: number): unknown {
  if (error instanceof TooLarge) {
    const problem = `${name} needs more than ${Math.floor(maxBytes / 2 ** 20)} MB in memory at once, or is damaged.`;
    return new HivestreamError('ORC_TOO_LARGE', problem, {
      fix: 'Read fewer columns, or write it with a smaller orc.stripe.size.',
      cause: error,
    });
  }
  if (error instanceof Damage) {
    return new HivestreamError('ORC_DAMAGED', `${name} is not a valid ORC file: ${error.message}.`, {
      fix: 'Restore it from a copy, or write it again.',
      cause: error,
    });
  }
  if (!(error instanceof Refusal)) return error;
  return new HivestreamError('ORC_UNSUPPORTED', `Cannot read ${name}: ${error.message}.`, {
    fix: error.fix,
    cause: error,
  });
}
