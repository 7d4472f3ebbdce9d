import * as z from 'zod';

/** Who hivestream is. Each service says for itself whether it wants Kerberos. */
export const kerberosSchema = z
  .strictObject({
    principal: z
      .string()
      .min(1)
      .optional()
      .describe("Such as `etl/_HOST@EXAMPLE.COM`. The default is the keytab's first, or the ticket cache's."),
    keytab: z.string().min(1).optional().describe('Logs in from this keytab, and again before the tickets expire.'),
    ticketCache: z
      .string()
      .min(1)
      .optional()
      .describe('Or uses this cache, which `kinit` keeps fresh. The default is the one that `klist` shows.'),
    krb5Conf: z.string().min(1).optional().describe('The default is `KRB5_CONFIG`, or else /etc/krb5.conf.'),
  })
  .refine((kerberos) => kerberos.keytab === undefined || kerberos.ticketCache === undefined, {
    path: ['ticketCache'],
    message: 'Give `keytab` or `ticketCache`, not both.',
  });

export type KerberosConfig = z.output<typeof kerberosSchema>;

export const protectionSchema = z.enum(['authentication', 'integrity', 'privacy']);

export type Protection = z.output<typeof protectionSchema>;

/** The same levels, as SASL and HiveServer2 name them. */
export const PROTECTION_OF_QOP: ReadonlyMap<string, Protection> = new Map([
  ['auth', 'authentication'],
  ['auth-int', 'integrity'],
  ['auth-conf', 'privacy'],
]);
