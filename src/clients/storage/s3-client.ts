import { S3Client, type S3ClientConfig, S3ServiceException } from '@aws-sdk/client-s3';
import { readSecret } from '../../config/secret.ts';
import type { S3Config } from '../../config/storage.ts';
import { HivestreamError, messageOf } from '../../errors.ts';
import { type FailureCode, storageFailure } from './failures.ts';
import { networkFailure, TlsAgent } from './http.ts';

/** The SDK asks again five minutes before keys expire, so a rotated secret is picked up within a minute. */
const KEY_LIFE_MS = 6 * 60_000;

export function createS3Client(config: S3Config): S3Client {
  // Many other stores refuse the newer checksums. The signature covers each body's hash anyway.
  const checksums = config.endpoint === undefined ? undefined : 'WHEN_REQUIRED';
  return new S3Client({
    endpoint: config.endpoint,
    region: config.region || process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION || 'us-east-1',
    followRegionRedirects: true,
    forcePathStyle: config.pathStyle ?? config.endpoint !== undefined,
    credentials: statedKeys(config),
    requestChecksumCalculation: checksums,
    responseChecksumValidation: checksums,
    requestHandler: { httpsAgent: new TlsAgent(config.tls) },
  });
}

function statedKeys({ accessKeyId, secretAccessKey, sessionToken }: S3Config): S3ClientConfig['credentials'] {
  if (accessKeyId === undefined || secretAccessKey === undefined) return undefined;
  return async () => ({
    accessKeyId: readSecret(accessKeyId),
    secretAccessKey: readSecret(secretAccessKey),
    sessionToken: sessionToken && readSecret(sessionToken),
    expiration: new Date(Date.now() + KEY_LIFE_MS),
  });
}

/** Keeps no cause: the SDK's errors carry the request, with its signature and session token. */
export function s3Failure(action: string, error: unknown, hasWorked: boolean): HivestreamError {
  if (error instanceof S3ServiceException) {
    return storageFailure(codeOf(error), `Cannot ${action}: ${error.name}: ${error.message}`);
  }
  if (error instanceof Error && error.name === 'CredentialsProviderError') {
    return new HivestreamError('STORAGE_DENIED', `Cannot ${action}: ${messageOf(error)}.`, {
      fix: 'Give the process AWS credentials, or set `storage.s3.accessKeyId` and `secretAccessKey`.',
      // Credentials that were there before come from a service that is now out of reach.
      retryable: hasWorked,
    });
  }
  return networkFailure(action, error);
}

function codeOf({ name, $metadata }: S3ServiceException): FailureCode {
  const status = $metadata.httpStatusCode ?? 500;
  if (name === 'NoSuchKey') return 'STORAGE_NOT_FOUND';
  if (status === 507 || /Quota|StorageFull/.test(name)) return 'STORAGE_FULL';
  if (/Timeout|ExpiredToken|NoSuchUpload|OperationAborted/.test(name)) return 'STORAGE_UNAVAILABLE';
  if (status === 401 || status === 403) return 'STORAGE_DENIED';
  // A copy that fails halfway does so with status 200.
  return status >= 300 && status < 500 && status !== 429 ? 'STORAGE_FAILED' : 'STORAGE_UNAVAILABLE';
}
