import type { JarSet } from '../../src/sandbox/jars.ts';

// These go on a class path after Hive 4's, which has the rest of Hadoop.

/** The SDK's parts that S3A uses, in place of its bundle of 310 MB. */
export const S3A_JARS: JarSet = {
  title: 'S3A 3.3.6',
  artifacts: [
    'org.apache.hadoop:hadoop-aws:3.3.6',
    'com.amazonaws:aws-java-sdk-s3:1.12.367',
    'com.amazonaws:aws-java-sdk-sts:1.12.367',
    'com.amazonaws:aws-java-sdk-dynamodb:1.12.367',
  ],
  exclusions: ['com.amazonaws:aws-java-sdk-bundle'],
};

export const HTTPFS_JARS: JarSet = {
  title: 'HttpFS 3.3.6',
  artifacts: ['org.apache.hadoop:hadoop-hdfs-httpfs:3.3.6', 'com.googlecode.json-simple:json-simple:1.1.1'],
  exclusions: ['*:*'],
};

export const ICEBERG_VERSION = '1.10.1';

/** Iceberg's own library. It brings the rest of Hadoop itself, so it goes on a class path alone. */
export const ICEBERG_JARS: JarSet = {
  title: `Iceberg ${ICEBERG_VERSION}`,
  artifacts: [
    ...['hive-metastore', 'parquet', 'orc', 'data'].map(
      (part) => `org.apache.iceberg:iceberg-${part}:${ICEBERG_VERSION}`,
    ),
    ...['api', 'runtime'].map((part) => `org.apache.hadoop:hadoop-client-${part}:3.3.6`),
  ],
};

/** For Iceberg's catalog, with either metastore: it does not run on Hive 4's client. */
export const METASTORE_CLIENT_JARS: JarSet = {
  title: 'Metastore client 3.1.3',
  artifacts: [
    ...['standalone-metastore', 'metastore', 'common', 'serde', 'classification'].map(
      (part) => `org.apache.hive:hive-${part}:3.1.3`,
    ),
    ...['common', '0.23'].map((part) => `org.apache.hive.shims:hive-shims-${part}:3.1.3`),
    'org.apache.hive:hive-storage-api:2.7.0',
    ...['libthrift', 'libfb303'].map((part) => `org.apache.thrift:${part}:0.9.3`),
    'com.google.guava:guava:19.0',
    'commons-lang:commons-lang:2.6',
    'commons-collections:commons-collections:3.2.2',
  ],
  exclusions: ['*:*'],
};
