import { HivestreamError } from '../../errors.ts';

export interface KerberosParties {
  readonly client: string | undefined;
  readonly keytab: string | undefined;
  readonly cache: string | undefined;
  readonly service: string;
}

/** Turns the words of the library into a code and a fix. */
export function kerberosError(reason: string, { client, keytab, service }: KerberosParties): HivestreamError {
  const problem = `Kerberos login${client === undefined ? '' : ` as ${client}`} to ${service} failed: ${reason}.`;
  const error = (code: string, fix: string, retryable = false): HivestreamError =>
    new HivestreamError(code, problem, { fix, retryable });

  if (/clock skew|not yet valid/i.test(reason)) {
    return error('KERBEROS_CLOCK_SKEW', "Set this machine's clock, the KDC's and the server's by NTP.", true);
  }
  if (/cannot (contact any|resolve network address for) KDC/i.test(reason)) {
    return error('KDC_UNAVAILABLE', 'Check the `kdc` lines of krb5.conf, and the network.', true);
  }
  if (/cannot find KDC|default realm|configuration file/i.test(reason)) {
    return error('KERBEROS_FAILED', "Check the realm's name, and set `kerberos.krb5Conf` to the cluster's krb5.conf.");
  }
  if (/server.*not found in Kerberos database/i.test(reason)) {
    return error(
      'KERBEROS_WRONG_PRINCIPAL',
      "Check the server's principal, and connect by the host name that is in it, not by an address or alias.",
    );
  }
  if (keytab !== undefined) {
    return error('KERBEROS_FAILED', `Check that \`klist -k ${keytab}\` lists the principal, with its current key.`);
  }
  // Someone else refreshes a ticket cache, so waiting may help.
  return error('KERBEROS_NO_TICKET', 'Run `kinit`, or set `kerberos.keytab`.', true);
}
