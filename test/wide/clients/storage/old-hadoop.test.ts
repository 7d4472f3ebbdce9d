import { afterAll, beforeAll, describe } from 'vitest';
import { type HdfsAddresses, startHdfs } from '../../../../src/sandbox/hdfs.ts';
import { resolveJars } from '../../../../src/sandbox/jars.ts';
import { Sandbox } from '../../../../src/sandbox/sandbox.ts';
import { storageContract } from '../../../support/storage-contract.ts';

describe.each(['3.1.2', '3.2.0'])('WebHDFS of Hadoop %s, which decodes paths twice', (version) => {
  let sandbox: Sandbox;
  let hdfs: HdfsAddresses;

  beforeAll(async () => {
    sandbox = new Sandbox();
    const jars = await resolveJars(sandbox, {
      title: `HDFS ${version}`,
      artifacts: [
        ...['common', 'hdfs', 'hdfs-client'].map((name) => `org.apache.hadoop:hadoop-${name}:${version}`),
        // Java 8 had it built in.
        'javax.activation:activation:1.1.1',
      ],
      exclusions: ['jdk.tools:*'],
    });
    hdfs = await startHdfs(sandbox, { jars });
  });
  afterAll(() => sandbox.stop());

  describe('the contract', () => {
    storageContract(() => ({ root: hdfs.uri, settings: { storage: { webhdfs: hdfs.webhdfs } } }));
  });
});
