import { isAbsolute } from 'node:path';
import * as z from 'zod';
import { secretSchema } from './secret.ts';
import { tlsSchema } from './tls.ts';
import { duration, size } from './units.ts';

const URL_HINT = 'Write an address such as http://host:9870 or https://host:9871, with no user name or query.';
const MODE_HINT = "Write an octal mode in quotes, such as '770'.";
const SMALLEST_S3_PART = 5 * 2 ** 20;

const httpUrl = z
  .string(URL_HINT)
  .refine((text) => /^https?:\/\/[^@?#\s]+$/.test(text) && URL.canParse(text), URL_HINT);
const httpUrls = z.union([httpUrl, z.array(httpUrl)], URL_HINT).transform((value): string[] => [value].flat());

const webhdfsOptionsSchema = z.strictObject({
  principal: z
    .string()
    .min(1)
    .default('HTTP/_HOST')
    .describe("The server's principal, used when it asks for Kerberos."),
  user: z.string().min(1).optional().describe('Who writes without Kerberos. The default is `hive.user`.'),
  tls: tlsSchema.describe('Certificates for `https://` addresses.'),
});

const s3Schema = z
  .strictObject({
    endpoint: httpUrl.optional().describe('For a store other than AWS, such as MinIO, Ceph or Ozone.'),
    region: z.string().min(1).optional().describe('The default is `AWS_REGION`, or else us-east-1.'),
    pathStyle: z
      .boolean()
      .optional()
      .describe('Puts the bucket in the path, not in the host name. The default is `true` with an endpoint.'),
    accessKeyId: secretSchema
      .optional()
      .describe('Without it the AWS SDK finds credentials as usual: environment, profile, web identity or role.'),
    secretAccessKey: secretSchema.optional().describe('Goes with `accessKeyId`.'),
    sessionToken: secretSchema.optional().describe('For temporary keys.'),
    kmsKeyId: z.string().min(1).optional().describe("Encrypts with this KMS key instead of the bucket's default."),
    partSize: size
      .refine((bytes) => bytes >= SMALLEST_S3_PART, 'S3 takes no parts under 5MB.')
      .prefault('8MB')
      .describe('A larger file is uploaded in parts of this size, 10,000 at most.'),
    tls: tlsSchema.describe('Certificates for an `https://` endpoint.'),
  })
  .refine((s3) => (s3.accessKeyId === undefined) === (s3.secretAccessKey === undefined), {
    path: ['secretAccessKey'],
    message: 'Set `accessKeyId` and `secretAccessKey` together.',
  });

export const storageSchema = z.strictObject({
  webhdfs: httpUrls
    .prefault([])
    .describe('Serves `hdfs://` locations: a NameNode or HttpFS address, or a list to fail over between.'),
  nameservices: z
    .record(z.string(), httpUrls)
    .default({})
    .describe('The same for each of several clusters, by the name or host in their locations. Wins over `webhdfs`.'),
  webhdfsOptions: webhdfsOptionsSchema.prefault({}).describe('How to talk to WebHDFS or HttpFS.'),
  s3: s3Schema.prefault({}).describe('Serves `s3a://` and `s3://` locations.'),
  mounts: z
    .record(z.string(), z.string().refine(isAbsolute, 'Write an absolute path.'))
    .default({})
    .describe("Where a location's beginning is mounted here, such as `maprfs:/warehouse: /mnt/warehouse`."),
  mode: z
    .string(MODE_HINT)
    .regex(/^[0-3]?7[0-7]{2}$/, MODE_HINT)
    .transform((text): number => Number.parseInt(text, 8))
    .optional()
    .describe("Of new folders; files get it without `x`. The default is that of the table's or partition's folder."),
  timeout: duration.prefault('60s').describe('How long a call, or a transfer that makes no progress, may take.'),
});

export type StorageConfig = z.output<typeof storageSchema>;
export type S3Config = StorageConfig['s3'];
