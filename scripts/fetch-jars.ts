// Downloads the servers' jars ahead of the tests, so that CI can install other things meanwhile.
import { hiveJars, KAFKA_JARS } from '../src/sandbox/artifacts.ts';
import { resolveJars } from '../src/sandbox/jars.ts';
import { HTTPFS_JARS, ICEBERG_JARS, METASTORE_CLIENT_JARS, S3A_JARS } from '../test/support/jars.ts';
import { reportingSandbox } from '../test/support/start-servers.ts';

const sandbox = reportingSandbox();
const smallSets = async (): Promise<void> => {
  for (const set of [KAFKA_JARS, S3A_JARS, HTTPFS_JARS, ICEBERG_JARS, METASTORE_CLIENT_JARS])
    await resolveJars(sandbox, set);
};
await sandbox.orStop(Promise.all([hiveJars(sandbox, 4), hiveJars(sandbox, 3), smallSets()]));
await sandbox.stop();
