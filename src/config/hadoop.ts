import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { configError } from '../errors.ts';
import { addressText } from './address.ts';
import { HadoopSettings } from './hadoop-xml.ts';
import { protectionSchema } from './kerberos.ts';
import { describeServer, isTrue } from './server-settings.ts';
import type { Environment } from './yaml-file.ts';

/** In Hadoop's order: a later one wins. */
const FILES = ['core-site.xml', 'hdfs-site.xml', 'ssl-client.xml', 'hive-site.xml', 'metastore-site.xml'];

/** Settings as YAML has them, not yet checked. */
type Section = Readonly<Record<string, unknown>>;

/** Fills in, from Hadoop's own files, whatever the settings leave out. What is malformed is left for the schema. */
export function withHadoopFiles(settings: unknown, environment: Environment = process.env): unknown {
  if (!isSection(settings)) return settings;
  const hive = sectionOf(settings.hive);
  const files = hive.confDir === false ? [] : findFiles(hive.confDir, environment);
  if (files.length === 0) return settings;
  const site = new HadoopSettings(files, environment);
  const storage = sectionOf(settings.storage);
  return filledIn(settings, {
    hive: {
      ...metastoreSettings(site, hive),
      ...serverSettings(site, hive),
      dmlEvents: isTrue(site.get('hive.metastore.dml.events')) || undefined,
      defaultPartitionName: site.get('metastore.default.partition.name', 'hive.exec.default.partition.name'),
    },
    storage: { ...hdfsSettings(site, storage), s3: s3Settings(site, sectionOf(storage.s3)) },
  });
}

function findFiles(confDir: unknown, environment: Environment): string[] {
  const named = typeof confDir === 'string' ? confDir : undefined;
  if (named && !FILES.some((name) => existsSync(join(named, name)))) {
    throw configError(
      `hive.confDir: ${named} has no hive-site.xml, core-site.xml or hdfs-site.xml.`,
      'Check the path.',
    );
  }
  const folders = [named, environment.HIVE_CONF_DIR, environment.HADOOP_CONF_DIR].flatMap((folder) => folder || []);
  return FILES.flatMap((name) => folders.map((folder) => join(folder, name)).find(existsSync) ?? []);
}

function metastoreSettings(site: HadoopSettings, given: Section): Section {
  const own = (name: string): string | undefined => site.get(`metastore.${name}`, `hive.metastore.${name}`);
  if (given.metastore === undefined && own('service.discovery.mode') !== undefined) {
    throw configError("Hadoop's files find the metastore through ZooKeeper.", 'List its addresses in hive.metastore.');
  }
  const kerberos = isTrue(own('sasl.enabled'));
  const tls = isTrue(own('use.SSL'));
  const levels = site.list('hadoop.rpc.protection').map((level) => level.toLowerCase());
  return {
    metastore: given.metastore ?? site.get('metastore.thrift.uris', 'hive.metastore.uris'),
    metastoreOptions: {
      principal: kerberos ? own('kerberos.principal') : undefined,
      // Under TLS the metastore ignores that setting, and only authenticates.
      protection: kerberos && !tls ? protectionSchema.options.find((level) => levels.includes(level)) : undefined,
      tls: tls ? { ca: own('truststore.path'), caPassword: own('truststore.password') } : undefined,
      framed: isTrue(own('thrift.framed.transport.enabled')),
      compact: isTrue(own('thrift.compact.protocol.enabled')),
    },
  };
}

function serverSettings(site: HadoopSettings, given: Section): Section {
  // A JDBC URL is complete, also in what it leaves out; so is one with options.
  if (typeof given.server === 'string' && /^jdbc:|;/i.test(given.server)) return {};
  const { address, ...options } = describeServer((name) => site.get(name));
  if (given.server === undefined && isTrue(site.get('hive.server2.support.dynamic.service.discovery'))) {
    const port = site.get('hive.zookeeper.client.port') ?? '2181';
    const quorum = site.list('hive.zookeeper.quorum').map((host) => (/:\d+$/.test(host) ? host : `${host}:${port}`));
    const namespace = site.get('hive.server2.zookeeper.namespace') ?? 'hiveserver2';
    // Each server publishes its own settings there.
    return { server: `hive2://${quorum.join()}/;serviceDiscoveryMode=zooKeeper;zooKeeperNamespace=${namespace}` };
  }
  const logsInByPassword = sectionOf(given.serverOptions).password !== undefined;
  return {
    server: address && `hive2://${addressText(address)}`,
    serverOptions: {
      ...options,
      tls: options.tls && clientTrust(site),
      principal: logsInByPassword ? undefined : options.principal,
    },
  };
}

function hdfsSettings(site: HadoopSettings, given: Section): Section {
  const scheme = /^HTTPS_ONLY$|^HTTP_AND_HTTPS$/i.test(site.get('dfs.http.policy') ?? '') ? 'https' : 'http';
  const defaultCluster = /^(?:web)?hdfs:\/\/([^/]+)/.exec(site.get('fs.defaultFS', 'fs.default.name') ?? '')?.[1];
  const nameservices = site.list('dfs.nameservices');

  /** A NameNode that listens on every interface is reached at the host of its RPC address. */
  function urlsOf(suffix: string, cluster?: string): string[] {
    const host = (site.get(`dfs.namenode.rpc-address${suffix}`) ?? cluster)?.replace(/:\d+$/, '');
    const listener =
      site.get(`dfs.namenode.${scheme}-address${suffix}`) ?? `0.0.0.0:${scheme === 'http' ? 9870 : 9871}`;
    if (!listener.startsWith('0.0.0.0:')) return [`${scheme}://${listener}`];
    return host === undefined ? [] : [`${scheme}://${listener.replace('0.0.0.0', host)}`];
  }

  const clusters = nameservices.flatMap((name): [string, string[]][] => {
    const nodes = site.list(`dfs.ha.namenodes.${name}`);
    if (nodes.length > 0) return [[name, nodes.flatMap((node) => urlsOf(`.${name}.${node}`))]];
    // Without a standby, locations name the NameNode itself.
    return [name, site.get(`dfs.namenode.rpc-address.${name}`) ?? name].map((key) => [key, urlsOf(`.${name}`)]);
  });
  const principal = site.get(
    'dfs.web.authentication.kerberos.principal',
    'hadoop.http.authentication.kerberos.principal',
  );
  return {
    ...(given.webhdfs === undefined && {
      webhdfs: nameservices.includes(defaultCluster ?? '') ? undefined : urlsOf('', defaultCluster),
      nameservices: Object.fromEntries(clusters.filter(([, urls]) => urls.length > 0)),
    }),
    webhdfsOptions: {
      principal: principal === '*' ? undefined : principal,
      tls: scheme === 'https' ? clientTrust(site) : undefined,
    },
  };
}

function s3Settings(site: HadoopSettings, given: Section): Section {
  const own = (name: string): string | undefined => site.get(`fs.s3a.${name}`);
  const endpoint = own('endpoint');
  const scheme = isTrue(own('connection.ssl.enabled') ?? 'true') ? 'https' : 'http';
  const isCustom = endpoint !== undefined && endpoint !== 's3.amazonaws.com';
  const kms = (own('encryption.algorithm') ?? own('server-side-encryption-algorithm')) === 'SSE-KMS';
  return {
    ...(isCustom &&
      given.endpoint === undefined && {
        endpoint: endpoint.includes('://') ? endpoint : `${scheme}://${endpoint}`,
        pathStyle: isTrue(own('path.style.access')),
      }),
    region: own('endpoint.region'),
    kmsKeyId: kms ? (own('encryption.key') ?? own('server-side-encryption.key')) : undefined,
    // The three belong together, so they come from one place. A secret that is in a credential provider is out of reach.
    ...(given.accessKeyId === undefined &&
      own('secret.key') !== undefined && {
        accessKeyId: own('access.key'),
        secretAccessKey: own('secret.key'),
        sessionToken: own('session.token'),
      }),
  };
}

function clientTrust(site: HadoopSettings): Section {
  return { ca: site.get('ssl.client.truststore.location'), caPassword: site.get('ssl.client.truststore.password') };
}

function filledIn(given: unknown, found: unknown): unknown {
  if (given === undefined) return found;
  if (!isSection(given) || !isSection(found)) return given;
  const keys = [...Object.keys(given), ...Object.keys(found)];
  return Object.fromEntries(keys.map((key) => [key, filledIn(given[key], found[key])]));
}

function isSection(value: unknown): value is Section {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

function sectionOf(value: unknown): Section {
  return isSection(value) ? value : {};
}
