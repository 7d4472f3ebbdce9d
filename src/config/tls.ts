import type { ConnectionOptions } from 'node:tls';
import * as z from 'zod';
import { readSecret, readSettingFile, secretSchema } from './secret.ts';
import { readTrustedCertificates } from './trust-store.ts';

const tlsSettingsSchema = z
  .strictObject({
    ca: z
      .string()
      .min(1)
      .optional()
      .describe("The certificates to trust instead of Node's own: a PEM file, or a JKS or PKCS #12 trust store."),
    caPassword: secretSchema.optional().describe('The password of a PKCS #12 trust store.'),
    cert: z.string().min(1).optional().describe("A PEM file with the client's certificate, for mutual TLS."),
    key: z.string().min(1).optional().describe("A PEM file with the client's private key."),
    passphrase: secretSchema.optional().describe('Decrypts the key.'),
    serverName: z.string().min(1).optional().describe("The name to expect in the server's certificate."),
    verify: z.boolean().default(true).describe('`false` accepts any certificate, and so any impostor.'),
  })
  .refine((tls) => (tls.cert === undefined) === (tls.key === undefined), {
    path: ['key'],
    message: 'Set `cert` and `key` together.',
  });

export type TlsConfig = z.output<typeof tlsSettingsSchema>;

/** `true`, `false` or the settings. Off, which is the default, becomes undefined. */
export const tlsSchema = z
  .union([z.boolean(), tlsSettingsSchema])
  .optional()
  .transform((value): TlsConfig | undefined => (value === true ? { verify: true } : value || undefined));

/** Reads the files. Call it for each connection, so that renewed certificates take effect without a restart. */
export function tlsOptions(config: TlsConfig): ConnectionOptions {
  const options: ConnectionOptions = { rejectUnauthorized: config.verify };
  if (config.ca !== undefined) options.ca = readTrustedCertificates(config.ca, config.caPassword);
  if (config.cert !== undefined) options.cert = readSettingFile(config.cert, 'certificate');
  if (config.key !== undefined) options.key = readSettingFile(config.key, 'private key');
  if (config.passphrase !== undefined) options.passphrase = readSecret(config.passphrase);
  if (config.serverName !== undefined) options.servername = config.serverName;
  return options;
}
