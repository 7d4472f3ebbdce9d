import { freePort } from '../../src/sandbox/ports.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';
import type { Settings } from '../../src/sandbox/settings.ts';
import { findTool } from '../../src/sandbox/tools.ts';

export const hasMoto = findTool('moto_server') !== undefined;

export interface S3Server {
  /** Such as `s3a://warehouse`. */
  readonly uri: string;
  /** A configuration's `storage.s3` section. */
  readonly settings: { readonly endpoint: string; readonly accessKeyId: string; readonly secretAccessKey: string };
}

/** Moto, with one empty bucket. It checks no signatures. */
export async function startS3(sandbox: Sandbox): Promise<S3Server> {
  const port = await freePort();
  await sandbox.launch({ name: 'moto', port, program: 'moto_server', args: ['-H', '127.0.0.1', '-p', String(port)] });
  const endpoint = `http://127.0.0.1:${port}`;
  const response = await fetch(`${endpoint}/warehouse`, { method: 'PUT' });
  if (!response.ok) throw new Error(`Moto made no bucket: ${await response.text()}`);
  return { uri: 's3a://warehouse', settings: { endpoint, accessKeyId: 'dummy', secretAccessKey: 'dummy' } };
}

/** For Hadoop's own client. */
export function s3aSettings({ settings }: S3Server): Settings {
  return {
    'fs.s3a.endpoint': settings.endpoint,
    'fs.s3a.endpoint.region': 'us-east-1',
    'fs.s3a.path.style.access': true,
    'fs.s3a.connection.ssl.enabled': false,
    'fs.s3a.access.key': settings.accessKeyId,
    'fs.s3a.secret.key': settings.secretAccessKey,
    'fs.s3a.aws.credentials.provider': 'org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider',
  };
}
