import * as z from 'zod';
import { type Address, parseAddress } from './address.ts';
import { secretSchema } from './secret.ts';
import { tlsSchema } from './tls.ts';
import { duration } from './units.ts';

const DEFAULT_PORT = 9092;
const BROKERS_HINT = 'Write brokers as a list of host:port, such as [kafka-1:9092, kafka-2:9092].';

const brokersSchema = z
  .union([z.string(), z.array(z.string()).min(1, BROKERS_HINT)], BROKERS_HINT)
  .transform((value, context): Address[] => {
    const texts = [value].flat().flatMap((text) => text.split(','));
    const addresses = texts.flatMap((text) => parseAddress(text, DEFAULT_PORT) ?? []);
    if (addresses.length < texts.length) context.addIssue({ code: 'custom', message: BROKERS_HINT });
    return addresses;
  });

const passwordSchema = z.strictObject({
  mechanism: z.enum(['PLAIN', 'SCRAM-SHA-256', 'SCRAM-SHA-512']).describe('Logs in with a password.'),
  username: z.string().min(1).describe('The user to log in as.'),
  password: secretSchema.describe("The user's password."),
});

const clientCredentialsSchema = z.strictObject({
  url: z.url({ protocol: /^https?$/ }).describe("The identity provider's token endpoint."),
  clientId: z.string().min(1).describe('The OAuth client.'),
  clientSecret: secretSchema.describe("The OAuth client's secret."),
  scope: z.string().min(1).optional().describe('The scope to ask for.'),
  tls: tlsSchema.describe('The certificates for an https endpoint.'),
});

const oauthSchema = z
  .strictObject({
    mechanism: z.literal('OAUTHBEARER').describe('Logs in with an OAuth token.'),
    token: secretSchema.optional().describe('The token. A file is read again at each login, so it can be renewed.'),
    tokenEndpoint: clientCredentialsSchema.optional().describe('Or asks for tokens with client credentials.'),
    extensions: z
      .record(z.string().regex(/^[A-Za-z]+$/), z.string().regex(/^[\x20-\x7e]+$/))
      .default({})
      .describe('Names and values sent with the token, such as `logicalCluster`.'),
  })
  .refine((oauth) => (oauth.token === undefined) !== (oauth.tokenEndpoint === undefined), {
    path: ['token'],
    message: 'Give either `token` or `tokenEndpoint`.',
  });

const gssapiSchema = z.strictObject({
  mechanism: z.literal('GSSAPI').describe('Logs in with Kerberos, as the `kerberos` section says.'),
  principal: z.string().min(1).default('kafka/_HOST').describe("The brokers' principal."),
});

export const kafkaSchema = z.strictObject({
  brokers: brokersSchema.describe('Some of the brokers, as host:port. The others are learnt from them.'),
  clientId: z.string().min(1).max(200).default('hivestream').describe("Names us in the brokers' logs and quotas."),
  sessionTimeout: duration
    .prefault('30s')
    .describe('How long a replica may be silent before its partitions go to the others.'),
  instanceId: z
    .string()
    .regex(/^[\w.-]{1,249}$/, 'Use up to 249 letters, digits, dots, dashes and underscores.')
    .optional()
    .describe(
      'Turns on static membership: a replica that is back within the session timeout has its partitions at once, and no other replica notices. Each replica needs its own, such as the name of its pod in a StatefulSet.',
    ),
  timeout: duration.prefault('30s').describe('The deadline of one call to a broker.'),
  topicRefresh: duration.prefault('10s').describe('How often to look for new partitions and new matching topics.'),
  tls: tlsSchema.describe('Encrypts the connections: `true`, or the certificates to use.'),
  sasl: z
    .discriminatedUnion('mechanism', [passwordSchema, oauthSchema, gssapiSchema])
    .optional()
    .describe('How to log in.'),
});

export type KafkaConfig = z.output<typeof kafkaSchema>;
export type OAuthConfig = z.output<typeof oauthSchema>;
export type TokenEndpoint = z.output<typeof clientCredentialsSchema>;
