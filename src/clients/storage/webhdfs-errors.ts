import { HivestreamError } from '../../errors.ts';
import { type FailureCode, storageFailure } from './failures.ts';

/** The delegation token has expired or was cancelled; a new one mends it. */
export const TOKEN_REFUSED = 'STORAGE_TOKEN_REFUSED';

const CODES: readonly (readonly [RegExp, FailureCode])[] = [
  [/^FileNotFoundException/, 'STORAGE_NOT_FOUND'],
  [/QuotaExceededException|DiskOutOfSpaceException/, 'STORAGE_FULL'],
  [/^(AccessControl|Security|Authorization|Authentication)Exception/, 'STORAGE_DENIED'],
  [
    /^(IllegalArgument|InvalidPath|ParentNotDirectory|FileAlreadyExists|UnsupportedOperation)Exception/,
    'STORAGE_FAILED',
  ],
  [
    /PathComponentTooLongException|MaxDirectoryItemsExceededException|PathIsNotEmptyDirectoryException/,
    'STORAGE_FAILED',
  ],
];

/** Explains a refusal by a NameNode, a DataNode or HttpFS. `action` includes the server. */
export function webhdfsFailure(action: string, status: number, body: string): HivestreamError {
  const exception = remoteException(body);
  if (exception === undefined) {
    // A bare 404 is some other web server, and must not pass for a missing folder.
    const problem = `Cannot ${action}: HTTP status ${status}`;
    if (status === 401 || status === 403) return storageFailure('STORAGE_DENIED', `${problem}, the login was refused`);
    if (status >= 500 || status === 408 || status === 429) return storageFailure('STORAGE_UNAVAILABLE', problem);
    return storageFailure('STORAGE_FAILED', `${problem}, which is no answer of WebHDFS`);
  }
  const problem = `Cannot ${action}: ${exception.split('\n')[0].replace(/delegation=[^&\s]*/g, 'delegation=…')}`;
  if (/StandbyException|RetriableException/.test(exception)) return storageFailure('STORAGE_UNAVAILABLE', problem);
  if (/InvalidToken/.test(exception)) return new HivestreamError(TOKEN_REFUSED, `${problem}.`, { retryable: true });
  // Safe mode, too few DataNodes and a broken pipeline all come as some IOException.
  return storageFailure(CODES.find(([pattern]) => pattern.test(exception))?.[1] ?? 'STORAGE_UNAVAILABLE', problem);
}

function remoteException(body: string): string | undefined {
  try {
    const { exception, message } = JSON.parse(body).RemoteException;
    return `${exception}: ${message}`;
  } catch {
    return undefined;
  }
}
