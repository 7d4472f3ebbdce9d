import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { text } from 'node:stream/consumers';
import { describe, expect, it, onTestFinished } from 'vitest';
import { WebHdfs } from '../../../../src/clients/storage/webhdfs.ts';
import { parseConfig } from '../../../../src/config/load.ts';
import { silentLogger } from '../../../../src/log.ts';
import { hasKerberos } from '../../../support/kdc.ts';
import { secure, secureSettings } from '../../../support/secure.ts';
import { uniqueName } from '../../../support/servers.ts';
import { fileOf, storageContract, storageWith } from '../../../support/storage-contract.ts';

function open(settings: object) {
  const storage = storageWith(settings);
  onTestFinished(() => storage.close());
  return storage;
}

describe.skipIf(!hasKerberos)('HDFS over HTTPS with Kerberos (needs the MIT KDC)', () => {
  describe('the contract', () => storageContract(() => ({ root: secure.hdfs.warehouse, settings: secureSettings() })));

  it('refuses a principal that may not write', async () => {
    await expect(open(secureSettings('stranger')).stage(`${secure.hdfs.warehouse}/t`, [])).rejects.toMatchObject({
      code: 'STORAGE_DENIED',
      message: expect.stringContaining('user=stranger'),
    });
  });

  it('verifies the certificate by default', async () => {
    const storage = open({ ...secureSettings(), storage: { webhdfs: secure.hdfs.webhdfs } });
    await expect(storage.list(secure.hdfs.warehouse)).rejects.toMatchObject({ code: 'TLS_FAILED', retryable: false });
  });

  it('gets a new delegation token when its own is cancelled', async () => {
    const storage = open(secureSettings());
    const folder = `${secure.hdfs.warehouse}/${uniqueName('table')}`;
    const tokens = new Set<string | null>();
    const note = ({ request }) => tokens.add(new URL(request.path, 'https://localhost').searchParams.get('delegation'));
    subscribe('http.client.request.start', note);
    onTestFinished(() => void unsubscribe('http.client.request.start', note));
    await (await storage.stage(folder, [fileOf('a'), fileOf('b'), fileOf('c')])).publish();
    tokens.delete(null);
    expect(tokens.size).toBe(1);

    const owner = new WebHdfs([secure.hdfs.webhdfs], parseConfig(secureSettings()), silentLogger);
    onTestFinished(() => owner.close());
    const query = { op: 'CANCELDELEGATIONTOKEN', token: [...tokens][0] };
    await owner.call({ method: 'PUT', path: '/', query, action: 'cancel the token' });
    expect(await text(storage.read(`${folder}/a`))).toBe('a');
    tokens.delete(null);
    expect(tokens.size).toBe(2);
  });
});
