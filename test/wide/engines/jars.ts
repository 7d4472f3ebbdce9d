import type { JarSet } from '../../src/sandbox/jars.ts';
import { ICEBERG_VERSION } from '../../support/jars.ts';

export const TRINO_VERSION = '483';

export type NewerHive = '4.1.0' | '4.2.0';

/** Trino loads each part from a folder of its own, so each is resolved alone. */
export function trinoJars(part: 'main' | 'hive' | 'iceberg' | 'hdfs'): JarSet {
  return {
    title: `Trino ${part} ${TRINO_VERSION}`,
    artifacts: [`io.trino:trino-${part}:${TRINO_VERSION}`],
    bom: `io.trino:trino-root:${TRINO_VERSION}`,
  };
}

export const SPARK_RUNTIME_JARS: JarSet = {
  title: `Iceberg for Spark ${ICEBERG_VERSION}`,
  artifacts: [`org.apache.iceberg:iceberg-spark-runtime-3.5_2.12:${ICEBERG_VERSION}`],
  exclusions: ['*:*'],
};

/** Iceberg's storage handler for Hive 3.1. That of Hive 4.0.1 could not be had. */
export const HIVE_RUNTIME_JARS: JarSet = {
  title: 'Iceberg for Hive 1.4.3',
  artifacts: ['org.apache.iceberg:iceberg-hive-runtime:1.4.3'],
  exclusions: ['*:*'],
};

const HADOOP: Record<NewerHive, string[]> = {
  '4.1.0': ['org.apache.hadoop:hadoop-hdfs:3.3.6'],
  // Older ones call what Java 23 turned off.
  '4.2.0': ['common', 'auth', 'hdfs', 'hdfs-client'].map((part) => `org.apache.hadoop:hadoop-${part}:3.4.3`),
};

/** After 4.0.1 the metastore's server has no jar of its own. Its classes are in hive-exec, and its needs are listed here. */
export function metastoreJars(version: NewerHive): JarSet {
  return {
    title: `Metastore ${version}`,
    artifacts: [
      `org.apache.hive:hive-exec:${version}`,
      `org.apache.hive:hive-metastore:${version}`,
      ...HADOOP[version],
      ...(version === '4.2.0' ? ['org.apache.derby:derbytools:10.17.1.0'] : []),
      'org.datanucleus:datanucleus-rdbms:6.0.10',
      'org.datanucleus:datanucleus-api-jdo:6.0.3',
      'org.datanucleus:javax.jdo:3.2.0-release',
      'javax.transaction:javax.transaction-api:1.3',
      'org.springframework:spring-jdbc:5.3.39',
      'org.springframework:spring-context:5.3.21',
      'com.cronutils:cron-utils:9.1.6',
      'com.lmax:disruptor:3.3.7',
      'org.apache.hadoop:hadoop-mapreduce-client-core:3.3.6',
    ],
    exclusions: [
      ...['org.apache.hbase:*', 'ch.qos.reload4j:*', 'org.slf4j:slf4j-reload4j'],
      ...['org.apache.logging.log4j:log4j-web', 'org.apache.hadoop:hadoop-client-runtime'],
    ],
  };
}
