import * as z from 'zod';
import { messageOf } from '../errors.ts';
import { type Address, parseAddress } from './address.ts';
import { protectionSchema } from './kerberos.ts';
import { secretSchema } from './secret.ts';
import { parseServerUrl } from './server-url.ts';
import { tlsSchema } from './tls.ts';
import { duration } from './units.ts';

const METASTORE_HINT = 'Write the metastore as thrift://host:9083, or a list of those.';

const principal = z
  .string()
  .regex(/^[^/@\s]+\/[^/@\s]+(@\S+)?$/, 'Write a service principal such as hive/_HOST@EXAMPLE.COM.')
  .optional()
  .describe("Turns Kerberos on: the server's principal. `_HOST` stands for the host that is connected to.");
const protection = protectionSchema
  .optional()
  .describe('The least Kerberos protection to accept. The strongest that the server offers is used.');

const metastoreAddresses = z
  .union([z.string(), z.array(z.string())], METASTORE_HINT)
  .transform((value, context): Address[] =>
    [value]
      .flat()
      .flatMap((uris) => uris.split(','))
      .flatMap((uri) => {
        const address = parseAddress(uri.trim().replace(/^thrift:\/\/|\/$/g, ''), 9083);
        if (address === undefined) context.addIssue({ code: 'custom', message: METASTORE_HINT });
        return address ?? [];
      }),
  );

const serverUrl = z.string().superRefine((url, context) => {
  try {
    parseServerUrl(url);
  } catch (error) {
    context.addIssue({ code: 'custom', message: messageOf(error) });
  }
});

const metastoreOptionsSchema = z.strictObject({
  principal,
  protection,
  tls: tlsSchema.describe('For a metastore with `metastore.use.SSL`.'),
  framed: z.boolean().default(false).describe('For one with `metastore.thrift.framed.transport.enabled`.'),
  compact: z.boolean().default(false).describe('For one with `metastore.thrift.compact.protocol.enabled`.'),
});

const serverOptionsSchema = z.strictObject({
  auth: z
    .enum(['plain', 'nosasl', 'kerberos'])
    .optional()
    .describe("`plain` serves Hive's NONE, LDAP, PAM and CUSTOM. It is the default unless there is a principal."),
  user: z.string().min(1).optional().describe('The name to log in with. The default is `hive.user`.'),
  password: secretSchema.optional().describe('For LDAP, PAM or CUSTOM.'),
  principal,
  protection,
  tls: tlsSchema.describe('For a server with `hive.server2.use.SSL`.'),
  transport: z.enum(['binary', 'http']).optional().describe("The server's transport mode. The default is `binary`."),
  httpPath: z.string().optional().describe('The path for the HTTP transport. The default is `cliservice`.'),
  settings: z
    .record(z.string(), z.union([z.string(), z.number(), z.boolean()]).transform(String))
    .default({})
    .describe('Hive settings for each session, such as `tez.queue.name`.'),
});

export const hiveSchema = z.strictObject({
  metastore: metastoreAddresses.prefault([]).describe('`thrift://host:9083`, or a list to fail over between.'),
  server: serverUrl
    .optional()
    .describe('HiveServer2: `hive2://host:10000`, or a JDBC URL as it is. Streaming does not need it.'),
  confDir: z
    .union([z.string().min(1), z.literal(false)], 'Write the path of a folder, or false.')
    .optional()
    .describe(
      'A folder with hive-site.xml, core-site.xml and hdfs-site.xml, which fill in what is not set here. ' +
        'The default is `HIVE_CONF_DIR` and `HADOOP_CONF_DIR`; `false` reads none.',
    ),
  user: z
    .string()
    .min(1)
    .optional()
    .describe("Who hivestream is without Kerberos. The default is `HADOOP_USER_NAME`, or else the process's user."),
  timeout: duration.prefault('60s').describe('The deadline of one call. A query may run for longer.'),
  defaultPartitionName: z
    .string()
    .min(1)
    .optional()
    .describe("The partition for null and empty values. The default is the metastore's."),
  insertLock: z
    .enum(['sharedWrite', 'sharedRead'])
    .optional()
    .describe(
      'The lock that a commit takes. The default on Hive 4, `sharedWrite`, makes every overwrite wait, and waits for ' +
        'UPDATE, DELETE and MERGE. The default on 3.1, `sharedRead`, does neither on Hive 4.',
    ),
  dmlEvents: z
    .boolean()
    .optional()
    .describe(
      'Tells the metastore of each write, for replication and Impala. It is on by default where ' +
        '`hive.metastore.dml.events` is, or where the metastore has a `DbNotificationListener`.',
    ),
  allowNonAsciiPaths: z
    .boolean()
    .default(false)
    .describe(
      "Writes full ACID tables to paths that are not ASCII, which Hive 4's default compactor empties. " +
        'Only for a server with `hive.compactor.crud.query.based`.',
    ),
  metastoreOptions: metastoreOptionsSchema.prefault({}).describe('How to talk to the metastore.'),
  serverOptions: serverOptionsSchema.prefault({}).describe('How to talk to HiveServer2. These win over its URL.'),
});

export type HiveConfig = z.output<typeof hiveSchema>;
