import { freePort } from '../../src/sandbox/ports.ts';
import type { Sandbox } from '../../src/sandbox/sandbox.ts';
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
