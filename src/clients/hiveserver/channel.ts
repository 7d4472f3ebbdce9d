import type { Config } from '../../config/config.ts';
import { readSecret } from '../../config/secret.ts';
import type { ServerUrl } from '../../config/server-url.ts';
import { configError } from '../../errors.ts';
import type { Channel, Endpoint, Service } from '../transport/endpoint.ts';
import { gssapiMechanism, negotiateHeader, protectionsFrom } from '../transport/gssapi.ts';
import { HttpChannel } from '../transport/http-channel.ts';
import { hadoopUser } from '../transport/identity.ts';
import { plainMechanism, type SaslMechanism } from '../transport/sasl.ts';
import { openStreamChannel } from '../transport/stream-channel.ts';
import type { DiscoveredServer } from './zookeeper.ts';

const HIVESERVER: Service = {
  name: 'HiveServer2',
  unavailable: 'HIVESERVER_UNAVAILABLE',
  options: 'hive.serverOptions',
  mismatches: 'or differ in its login (`auth`) or transport (`transport`)',
  saslFix: 'Do not use NOSASL, in hive.server or hive.serverOptions.auth.',
};
/** Hive refuses an empty password even where it checks none. */
const NO_PASSWORD = 'anonymous';

export interface ServerChannel {
  readonly endpoint: Endpoint;
  readonly channel: Channel;
  /** Undefined with Kerberos, where the ticket says who it is. */
  readonly user: string | undefined;
}

/** The settings win over the URL, and the URL over what the server has published. */
export async function openServerChannel(
  { hive, kerberos }: Config,
  url: ServerUrl,
  server: DiscoveredServer,
): Promise<ServerChannel> {
  const options = hive.serverOptions;
  const tls = options.tls ?? url.tls ?? (server.tls && { verify: true });
  const endpoint = { service: HIVESERVER, address: server.address, tls, timeoutMs: hive.timeout };
  const password = options.password ?? url.password;
  // A Kerberised server may take passwords too, and whoever gives one means to use it.
  const principal = options.principal ?? url.principal ?? (password === undefined ? server.principal : undefined);
  const auth = options.auth ?? url.auth ?? (principal === undefined ? (server.auth ?? 'plain') : 'kerberos');
  if (auth === 'kerberos' && principal === undefined) {
    throw configError("Kerberos needs HiveServer2's principal.", 'Set hive.serverOptions.principal.');
  }
  const target = auth === 'kerberos' && principal ? { principal, host: server.address.host } : undefined;
  const name = options.user ?? url.user ?? hadoopUser(hive.user);
  const secret = (): string => readSecret(password ?? '') || NO_PASSWORD;
  const user = target ? undefined : name;

  if ((options.transport ?? url.transport ?? server.transport) === 'http') {
    const channel = new HttpChannel(endpoint, {
      path: encodeURI(`/${(options.httpPath ?? url.httpPath ?? server.httpPath ?? 'cliservice').replace(/^\//, '')}`),
      headers: url.httpHeaders,
      authorize: async () =>
        target ? negotiateHeader(kerberos, target) : `Basic ${Buffer.from(`${name}:${secret()}`).toString('base64')}`,
      loginFix: target
        ? "Check that hive.serverOptions.principal is the server's own, and that the clocks agree."
        : 'Check hive.serverOptions.user and password, or set `principal` if it expects Kerberos.',
    });
    return { endpoint, channel, user };
  }

  let mechanism: SaslMechanism | undefined;
  if (target) {
    mechanism = await gssapiMechanism(kerberos, target, protectionsFrom(options.protection ?? url.protection));
  } else if (auth === 'plain') {
    mechanism = plainMechanism(name, secret());
  }
  const channel = await openStreamChannel(endpoint, { protocol: 'binary', framed: false, mechanism });
  return { endpoint, channel, user };
}
