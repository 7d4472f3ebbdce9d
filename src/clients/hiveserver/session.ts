import type { Config } from '../../config/config.ts';
import { parseServerUrl, type ServerUrl } from '../../config/server-url.ts';
import { configError, HivestreamError } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { endpointText, firstThatConnects } from '../transport/endpoint.ts';
import { openServerChannel } from './channel.ts';
import type { ExecuteOptions, HiveServerSession, StatementResult } from './hiveserver.ts';
import { generated, ServiceClient, type SessionHandle } from './service.ts';
import { farewell, Statement } from './statement.ts';
import { type DiscoveredServer, discoverServers } from './zookeeper.ts';

/** Has columnar pages. From the next version on, a server may send them as opaque bytes instead. */
const PROTOCOL = generated.TProtocolVersion.HIVE_CLI_SERVICE_PROTOCOL_V8;

export async function connectHiveServer(config: Config, log: Logger): Promise<HiveServerSession> {
  if (config.hive.server === undefined) {
    throw configError(
      'This needs HiveServer2, and none is configured.',
      'Set hive.server, such as hive2://host:10000.',
    );
  }
  const url = parseServerUrl(config.hive.server);
  const servers: DiscoveredServer[] =
    url.zooKeeperNamespace === undefined
      ? url.addresses.map((address) => ({ address }))
      : await discoverServers(url.addresses, url.zooKeeperNamespace, config.hive.timeout);

  return firstThatConnects(servers, async (server) => {
    const { endpoint, channel, user } = await openServerChannel(config, url, server);
    const client = new ServiceClient(endpoint, channel);
    try {
      const configuration = sessionSettings(url, config.hive.serverOptions.settings);
      const opened = await client.call('OpenSession', { client_protocol: PROTOCOL, username: user, configuration });
      log.debug(`Opened a session on ${endpointText(endpoint)}`);
      return sessionOn(client, opened.sessionHandle);
    } catch (error) {
      client.close();
      throw error;
    }
  });
}

function sessionSettings(url: ServerUrl, settings: Readonly<Record<string, string>>): Record<string, string> {
  const hasVariables = Object.keys(url.session).some((key) => key.startsWith('set:hivevar:'));
  return {
    // Otherwise Hive replaces variables even inside quoted text, its own environment among them.
    ...(!hasVariables && { 'set:hiveconf:hive.variable.substitute': 'false' }),
    ...url.session,
    ...Object.fromEntries(Object.entries(settings).map(([name, value]) => [`set:hiveconf:${name}`, value])),
    ...(url.database !== undefined && { 'use:database': url.database }),
  };
}

function sessionOn(client: ServiceClient, sessionHandle: SessionHandle): HiveServerSession {
  let closed: Promise<void> | undefined;
  return {
    async execute(sql: string, options: ExecuteOptions = {}): Promise<StatementResult> {
      if (closed) throw new HivestreamError('CLOSED', 'The HiveServer2 session was closed.', { fix: 'Open another.' });
      return Statement.run(client, sessionHandle, sql, options);
    },
    close(): Promise<void> {
      closed ??= farewell(client.call('CloseSession', { sessionHandle })).then(() => client.close());
      return closed;
    },
  };
}
