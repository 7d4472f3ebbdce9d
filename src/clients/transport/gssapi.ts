import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import type { KerberosConfig, Protection } from '../../config/kerberos.ts';
import { readSettingFile } from '../../config/secret.ts';
import { HivestreamError } from '../../errors.ts';
import { withDeadline } from './deadline.ts';
import type { GssContext } from './gssapi-library.ts';
import type { SaslMechanism, SecurityLayer } from './sasl.ts';

/** The KDC's deadline. The library retries by itself within it. */
const KDC_TIMEOUT_MS = 30_000;
/** RFC 4752's bit for each layer, weakest first. */
const LAYER_BITS: Readonly<Record<Protection, number>> = { authentication: 1, integrity: 2, privacy: 4 };
/** Java sends a whole reply as one token whatever is agreed, so we announce the most that three bytes can say. */
const LARGEST_TOKEN = 0xff_ffff;

export interface KerberosTarget {
  /** Such as `hive/_HOST@EXAMPLE.COM` or `HTTP/_HOST`. Without a realm, krb5.conf gives the host's. */
  readonly principal: string;
  /** Takes the place of `_HOST`. */
  readonly host: string;
}

/**
 * The value of an `Authorization` header: a bare Kerberos token, as Hadoop's own clients send.
 * Servers refuse a replay, so make one for each request.
 */
export async function negotiateHeader(kerberos: KerberosConfig | undefined, target: KerberosTarget): Promise<string> {
  const context = await openContext(kerberos, target);
  try {
    return `Negotiate ${(await step(context, Buffer.alloc(0))).toString('base64')}`;
  } finally {
    context.dispose();
  }
}

/**
 * SASL GSSAPI (RFC 4752) for one connection. It takes the strongest layer that is offered among those accepted;
 * Kafka has only `authentication`.
 */
export async function gssapiMechanism(
  kerberos: KerberosConfig | undefined,
  target: KerberosTarget,
  accepted: readonly Protection[],
): Promise<SaslMechanism> {
  const context = await openContext(kerberos, target);
  let chosen: Protection | undefined;
  return {
    name: 'GSSAPI',
    async respond(challenge: Buffer): Promise<Buffer> {
      if (!context.established) return step(context, challenge);
      chosen = chooseLayer(context.unwrap(challenge, false)[0], accepted, target);
      const answer = Buffer.of(LAYER_BITS[chosen], 0, 0, 0);
      if (chosen !== 'authentication') answer.writeUIntBE(LARGEST_TOKEN, 1, 3);
      return context.wrap(answer, false);
    },
    get complete(): boolean {
      return chosen !== undefined;
    },
    get layer(): SecurityLayer | undefined {
      if (chosen === undefined || chosen === 'authentication') return undefined;
      const encrypted = chosen === 'privacy';
      return { wrap: (bytes) => context.wrap(bytes, encrypted), unwrap: (token) => context.unwrap(token, encrypted) };
    },
    dispose: (): void => context.dispose(),
  };
}

export function protectionsFrom(least: Protection = 'authentication'): Protection[] {
  return (Object.keys(LAYER_BITS) as Protection[]).filter((level) => LAYER_BITS[level] >= LAYER_BITS[least]);
}

function chooseLayer(offer: number, accepted: readonly Protection[], target: KerberosTarget): Protection {
  const offered = protectionsFrom().filter((level) => offer & LAYER_BITS[level]);
  const chosen = offered.findLast((level) => accepted.includes(level));
  if (chosen !== undefined) return chosen;
  throw new HivestreamError(
    'AUTHENTICATION_FAILED',
    `${target.host} offers the Kerberos protection ${offered.join(' or ')}, but ${accepted.join(' or ')} is required.`,
    { fix: "Lower `protection`, or raise the server's." },
  );
}

/** A private cache for each keytab: one that `kinit` left behind would otherwise win, with another user in it. */
const privateCaches = new Map<string, string>();

async function openContext(kerberos: KerberosConfig = {}, target: KerberosTarget): Promise<GssContext> {
  const { keytab, krb5Conf } = kerberos;
  const client = kerberos.principal?.replace('_HOST', hostname().toLowerCase());
  let cache = kerberos.ticketCache;
  if (keytab !== undefined) {
    // The library takes an unreadable keytab for an empty one.
    readSettingFile(keytab, 'keytab');
    const key = JSON.stringify([keytab, client, krb5Conf]);
    cache = privateCaches.get(key) ?? `MEMORY:${randomUUID()}`;
    privateCaches.set(key, cache);
  }
  if (krb5Conf !== undefined && process.env.KRB5_CONFIG !== krb5Conf) {
    readSettingFile(krb5Conf, 'Kerberos configuration');
    process.env.KRB5_CONFIG = krb5Conf;
  }
  const { GssContext } = await import('./gssapi-library.ts');
  const service = target.principal.replace('_HOST', target.host.toLowerCase());
  return new GssContext({ client, keytab, cache, service });
}

function step(context: GssContext, token: Buffer): Promise<Buffer> {
  return withDeadline(
    context.step(token),
    KDC_TIMEOUT_MS,
    () =>
      new HivestreamError('KDC_UNAVAILABLE', `The KDC did not answer within ${KDC_TIMEOUT_MS / 1000} s.`, {
        fix: 'Check the `kdc` lines of krb5.conf, and the network.',
        retryable: true,
      }),
  );
}
