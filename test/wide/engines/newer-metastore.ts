import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { hiveJars } from '../../../src/sandbox/artifacts.ts';
import { commonSettings, DERBY_LOCK_FLAGS, hive4Settings } from '../../../src/sandbox/hive.ts';
import { resolveJars } from '../../../src/sandbox/jars.ts';
import { findJava, type JavaProgram, javaCommand } from '../../../src/sandbox/java.ts';
import { freePort, LOOPBACK } from '../../../src/sandbox/ports.ts';
import type { Sandbox } from '../../../src/sandbox/sandbox.ts';
import { type Settings, writeConfFolder } from '../../../src/sandbox/settings.ts';
import { metastoreJars, type NewerHive } from './jars.ts';
import { jdk25 } from './java-25.ts';

const SCHEMA_OF_4_0 = 'apache-hive-metastore-4.0.1-bin/scripts/metastore/upgrade/derby/hive-schema-4.0.0.derby.sql';

const SCRIPT_RUNNER = `import java.nio.file.*;
import java.sql.*;

public class ScriptRunner {
  public static void main(String[] args) throws Exception {
    try (Statement statement = DriverManager.getConnection(args[0]).createStatement()) {
      for (String sql : Files.readString(Path.of(args[1])).split(";")) if (!sql.isBlank()) statement.execute(sql);
    }
  }
}
`;

/** The default list also names a class of Iceberg's, which is not published. */
const HOUSEKEEPERS = ['AcidHouseKeeperService', 'AcidTxnCleanerService', 'AcidOpenTxnsCounterService'];

/** The schema scripts of these versions are not published, so this makes their changes to that of 4.0. */
function schemaChanges(version: NewerHive): string[] {
  const dropNames = (table: string, ...more: string[]) =>
    ['CAT_NAME', 'DB_NAME', 'TABLE_NAME', ...more].map((column) => `ALTER TABLE ${table} DROP COLUMN ${column}`);
  const catalogParameters = 'CTLG_ID BIGINT NOT NULL, PARAM_KEY VARCHAR(180) NOT NULL, PARAM_VALUE VARCHAR(4000)';
  return [
    'DROP INDEX TAB_COL_STATS_IDX',
    'DROP INDEX PCS_STATS_IDX',
    ...dropNames('TAB_COL_STATS'),
    ...dropNames('PART_COL_STATS', 'PARTITION_NAME'),
    ...(version === '4.2.0' ? [`CREATE TABLE CATALOG_PARAMS (${catalogParameters})`] : []),
    `UPDATE VERSION SET SCHEMA_VERSION = '${version}'`,
  ];
}

/** A metastore on Derby, with its housekeeper but no compactor or HiveServer2. Returns its address. */
export async function startNewerMetastore(sandbox: Sandbox, version: NewerHive, more: Settings = {}): Promise<string> {
  const program = version === '4.2.0' ? jdk25('java') : findJava();
  const { classpath } = await resolveJars(sandbox, metastoreJars(version));
  const folder = join(sandbox.folder, `hive${version}`);
  const conf = join(folder, 'conf');
  const port = await freePort();
  const settings = {
    ...commonSettings(folder),
    ...hive4Settings(folder),
    'hive.compactor.initiator.on': false,
    'hive.compactor.cleaner.on': false,
    // Electing it by lock, a restarted metastore waits for its former self in a way that blocks Derby for minutes.
    'metastore.housekeeping.leader.election': 'host',
    'metastore.task.threads.remote': HOUSEKEEPERS.map(
      (name) => `org.apache.hadoop.hive.metastore.txn.service.${name}`,
    ).join(),
    ...more,
  };
  writeConfFolder(conf, { 'hive-site': settings, 'core-site': { 'hadoop.tmp.dir': `${folder}/scratch/tmp` } });
  const flags = ['-Xmx1g', ...DERBY_LOCK_FLAGS, `-Dderby.stream.error.file=${folder}/derby.log`];
  const java = (main: JavaProgram['main'], ...args: string[]) => ({
    ...javaCommand({ classpath: [conf, ...classpath], main, args, flags, env: { AWS_EC2_METADATA_DISABLED: 'true' } }),
    program,
  });

  const [runner, script] = [join(folder, 'ScriptRunner.java'), join(folder, 'schema.sql')];
  const older = readFileSync(join((await hiveJars(sandbox, 4)).folder, SCHEMA_OF_4_0), 'utf8').replace(/--.*/g, '');
  writeFileSync(runner, SCRIPT_RUNNER);
  writeFileSync(script, [older, ...schemaChanges(version)].join(';\n'));
  await sandbox.run(
    `creating the schema of Hive ${version}`,
    java(runner, `jdbc:derby:${folder}/db;create=true`, script),
  );
  const metastore = java('org.apache.hadoop.hive.metastore.HiveMetaStore', '-p', String(port));
  await sandbox.launch({ name: `metastore${version}`, port, ...metastore });
  return `thrift://${LOOPBACK}:${port}`;
}
