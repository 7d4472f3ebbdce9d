import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { frozenWriterContract } from '../../../support/frozen-writer.ts';
import { TcpProxy } from '../../../support/proxy.ts';
import { hasMoto, type S3Server, startS3 } from '../../../support/s3.ts';
import { fileOf, namesIn, storageContract, storageWith } from '../../../support/storage-contract.ts';

describe.skipIf(!hasMoto)('S3 (needs moto)', () => {
  let sandbox: Sandbox;
  let s3: S3Server;
  beforeAll(async () => {
    // Moto then cuts its listings as S3 does at 1,000.
    vi.stubEnv('MOTO_S3_DEFAULT_MAX_KEYS', '5');
    sandbox = new Sandbox();
    s3 = await startS3(sandbox);
  });
  afterAll(() => sandbox.stop());

  function open(settings: object = {}, timeout = '60s') {
    const storage = storageWith({ storage: { timeout, s3: { ...s3.settings, partSize: '5MB', ...settings } } });
    onTestFinished(() => storage.close());
    return storage;
  }

  describe('the contract', () => {
    storageContract(() => ({ root: s3.uri, settings: { storage: { s3: { ...s3.settings, partSize: '5MB' } } } }));
    frozenWriterContract(async (freezer) => ({
      root: s3.uri,
      settings: { storage: { s3: { ...s3.settings, endpoint: await freezer.relay(s3.settings.endpoint) } } },
      other: open(),
    }));
  });

  it('lists and removes past the first page, by either scheme', async () => {
    const storage = open();
    const names = [...'abcdefghijkl'];
    await (
      await storage.stage(
        `${s3.uri}/paged`,
        names.map((name) => fileOf(name)),
      )
    ).publish();
    expect(await (await fetch(`${s3.settings.endpoint}/warehouse?list-type=2&prefix=paged/`)).text()).toContain(
      '<IsTruncated>true',
    );
    expect(await namesIn(storage, 's3://warehouse/paged')).toEqual(names);
    await storage.remove('s3://warehouse/paged');
    expect(await storage.list(`${s3.uri}/paged`)).toEqual([]);
  });

  it('gives up a multipart upload whose body fails', async () => {
    const unfinished = async () => (await fetch(`${s3.settings.endpoint}/warehouse?uploads`)).text();
    async function* body() {
      yield Buffer.alloc(6 * 2 ** 20);
      expect(await unfinished()).toMatch(/broken\/_[^<]*bucket_0/);
      throw new Error('The body broke.');
    }
    await expect(open().stage(`${s3.uri}/broken`, [{ name: 'bucket_0', body }])).rejects.toThrow('The body broke.');
    expect(await unfinished()).not.toContain('broken/');
  });

  it('keeps the KMS key through the copy that publishes a file', async () => {
    await (await open({ kmsKeyId: 'alias/lake' }).stage(`${s3.uri}/secret`, [fileOf('bucket_0')])).publish();
    const { headers } = await fetch(`${s3.settings.endpoint}/warehouse/secret/bucket_0`, {
      method: 'HEAD',
      headers: { authorization: 'AWS dummy:dummy' },
    });
    expect(headers.get('x-amz-server-side-encryption-aws-kms-key-id')).toBe('alias/lake');
  });

  it("signs with the SDK's usual credentials when none are stated", async () => {
    vi.stubEnv('AWS_ACCESS_KEY_ID', 'dummy-from-environment');
    vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'dummy');
    vi.stubEnv('AWS_PROFILE', undefined);
    const proxy = await TcpProxy.start(s3.settings.endpoint);
    onTestFinished(() => proxy.close());
    const storage = open({ endpoint: `http://${proxy.address}`, accessKeyId: undefined, secretAccessKey: undefined });
    const signed = proxy
      .intercept('Credential=dummy-from-environment/', 'hold-request')
      .then(({ release }) => release());
    expect(await Promise.all([storage.list(`${s3.uri}/none`), signed])).toEqual([[], undefined]);
  });

  it('does not take a missing bucket for an empty folder', async () => {
    await expect(open().list('s3a://no-such-bucket/table')).rejects.toMatchObject({
      code: 'STORAGE_FAILED',
      message: expect.stringContaining('NoSuchBucket'),
    });
  });

  it('reports an outage and a hang as retryable, and recovers', async () => {
    const proxy = await TcpProxy.start(s3.settings.endpoint);
    onTestFinished(() => proxy.close());
    const storage = open({ endpoint: `http://${proxy.address}` }, '10s');
    proxy.cut();
    await expect(storage.list(`${s3.uri}/none`)).rejects.toMatchObject({
      code: 'STORAGE_UNAVAILABLE',
      retryable: true,
    });
    proxy.heal();
    proxy.hang();
    await expect(storage.list(`${s3.uri}/none`)).rejects.toMatchObject({ code: 'STORAGE_TIMEOUT', retryable: true });
    proxy.heal();
    expect(await storage.list(`${s3.uri}/none`)).toEqual([]);
  });
});
