export interface ErrorDetails {
  /** What the reader can do about it, as a sentence. */
  readonly fix?: string;
  /** True when the same call may succeed later with nothing changed. */
  readonly retryable?: boolean;
  readonly cause?: unknown;
}

/** Every failure that hivestream reports. `code` is stable; the message gives the cause and then the fix. */
export class HivestreamError extends Error {
  override readonly name: string = 'HivestreamError';
  readonly code: string;
  readonly retryable: boolean;

  constructor(code: string, problem: string, details: ErrorDetails = {}) {
    super(
      details.fix === undefined ? problem : `${problem} ${details.fix}`,
      details.cause === undefined ? undefined : { cause: details.cause },
    );
    this.code = code;
    this.retryable = details.retryable ?? false;
  }
}

/** A mistake in the command line or the configuration; the process exits with status 2. */
export function configError(problem: string, fix?: string): HivestreamError {
  return new HivestreamError('CONFIG_INVALID', problem, { fix });
}

export function unsupportedTable(problem: string, fix: string): HivestreamError {
  return new HivestreamError('TABLE_UNSUPPORTED', problem, { fix });
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code));
}

export function isRetryable(error: unknown): boolean {
  return error instanceof HivestreamError && error.retryable;
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** Gives a code to an error that nothing foresaw. */
export function asHivestreamError(error: unknown): HivestreamError {
  if (error instanceof HivestreamError) return error;
  return new HivestreamError('INTERNAL', `Unexpected failure: ${messageOf(error)}.`, {
    fix: 'Please report it, with the log.',
    cause: error,
  });
}

/** For a message: `1 row`, `2,000 rows`. */
export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en-US')} ${noun}${amount === 1 ? '' : 's'}`;
}
