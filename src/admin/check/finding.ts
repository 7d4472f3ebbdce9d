import { asHivestreamError } from '../../errors.ts';

const SHOWN_NAMES = 10;

/** One line of the report. A warning does not fail the check; `skipped` follows from an earlier failure. */
export interface Finding {
  readonly status: 'ok' | 'warning' | 'failed' | 'skipped';
  /** Such as `kafka` or `events: table`. */
  readonly subject: string;
  /** What was seen, and for a problem the fix. */
  readonly message: string;
  /** For a failure, and for a warning about records. */
  readonly code?: string;
}

export type Line = Omit<Finding, 'subject'>;

/** Something wrong or doubtful in a sample of records. */
export interface Remark {
  readonly status: 'warning' | 'failed';
  readonly code: string;
  readonly message: string;
}

/** Text means that all is well. */
export type Verdict = string | { readonly warning: string };

export async function examine(subject: string, probe: () => Promise<Verdict>): Promise<Finding> {
  try {
    const verdict = await probe();
    return typeof verdict === 'string'
      ? { status: 'ok', subject, message: verdict }
      : { status: 'warning', subject, message: verdict.warning };
  } catch (error) {
    return failed(subject, error);
  }
}

export function failed(subject: string, error: unknown): Finding {
  const { code, message } = asHivestreamError(error);
  return { status: 'failed', subject, message, code };
}

export function skipped(subject: string, needs: string): Finding {
  return { status: 'skipped', subject, message: `Needs ${needs}.` };
}

export function listed(names: readonly string[], most: number = SHOWN_NAMES): string {
  const more = names.length - most;
  return names.slice(0, most).join(', ') + (more > 0 ? ` and ${more} more` : '');
}
