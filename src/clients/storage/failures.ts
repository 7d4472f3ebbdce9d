import { HivestreamError, hasCode } from '../../errors.ts';

/** What every backend can fail with. `problem` names the place and gives the backend's own words. */
const KINDS = {
  STORAGE_NOT_FOUND: { retryable: false, fix: undefined },
  STORAGE_FOLDER_MISSING: {
    retryable: false,
    fix: 'Check that hivestream reaches the same storage as Hive, with every mount in place. If it does, and the folder is meant to be new, create it.',
  },
  STORAGE_FOLDER_DELETED: { retryable: true, fix: 'Hive cleans up after an aborted transaction; write in a new one.' },
  STORAGE_FOLDER_TAKEN: { retryable: true, fix: 'Its table may have been replaced; write in a new transaction.' },
  STORAGE_DENIED: { retryable: false, fix: 'Let the user that hivestream runs as read and write there.' },
  STORAGE_FULL: { retryable: true, fix: 'Free some space, or raise the quota.' },
  STORAGE_UNAVAILABLE: { retryable: true, fix: 'Check the storage and the way to it.' },
  STORAGE_TIMEOUT: { retryable: true, fix: 'Check the storage, or raise `storage.timeout`.' },
  STORAGE_FAILED: { retryable: false, fix: 'Check the location and the settings under `storage`.' },
} as const;

export type FailureCode = keyof typeof KINDS;

export function storageFailure(code: FailureCode, problem: string, cause?: unknown): HivestreamError {
  return new HivestreamError(code, problem.endsWith('.') ? problem : `${problem}.`, { ...KINDS[code], cause });
}

export function folderDeleted(folder: string): HivestreamError {
  return storageFailure('STORAGE_FOLDER_DELETED', `${folder} was deleted while it was being written`);
}

/** For a `catch` around work in a folder that was there before. */
export function asDeleted(folder: string): (error: unknown) => never {
  return (error) => {
    throw hasCode(error, 'STORAGE_NOT_FOUND') ? folderDeleted(folder) : error;
  };
}

export function folderTaken(folder: string): HivestreamError {
  return storageFailure('STORAGE_FOLDER_TAKEN', `Something else has made ${folder}`);
}

export function parentMissing(parent: string): HivestreamError {
  return storageFailure('STORAGE_FOLDER_MISSING', `There is no folder ${parent}`);
}

export function rangeMissing(file: string, start: number, count: number): HivestreamError {
  return storageFailure('STORAGE_FAILED', `Cannot read ${file}: it did not give the ${count} bytes from ${start} on`);
}

export function timedOut(action: string, milliseconds: number): HivestreamError {
  return storageFailure('STORAGE_TIMEOUT', `Cannot ${action}: no progress for ${milliseconds / 1000} s`);
}
