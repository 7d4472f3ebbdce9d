import { type Address, parseAddress } from '../../config/address.ts';
import { describeServer, type ServerDescription } from '../../config/server-settings.ts';
import { HivestreamError } from '../../errors.ts';
import { type Endpoint, firstThatConnects, type Service, unavailable } from '../transport/endpoint.ts';
import { ByteSocket } from '../transport/socket.ts';

const ZOOKEEPER: Service = {
  name: 'ZooKeeper',
  unavailable: 'HIVESERVER_UNAVAILABLE',
  options: 'hive.server',
  mismatches: 'which is not supported for ZooKeeper',
  saslFix: 'Name HiveServer2 itself in hive.server.',
};
const OPERATION = { getData: 4, getChildren: 8, closeSession: -11 } as const;
const NO_NODE = -101;
const SESSION_TIMEOUT_MS = 10_000;
/** A reply starts with the request's id, a transaction id and an error code. */
const ERROR_AT = 12;
const BODY_AT = 16;

export type DiscoveredServer = Partial<ServerDescription> & { readonly address: Address };

/** The servers that have registered under the namespace, from a random one on, to spread the load. */
export function discoverServers(
  quorum: readonly Address[],
  namespace: string,
  timeoutMs: number,
): Promise<DiscoveredServer[]> {
  return firstThatConnects(quorum, async (address) => {
    const endpoint = { service: ZOOKEEPER, address, tls: undefined, timeoutMs };
    const socket = await ByteSocket.open(endpoint);
    try {
      const entries = await socket.converse(() => readEntries(socket, endpoint, `/${namespace.replace(/^\//, '')}`));
      const servers = entries.flatMap(serverFrom);
      if (servers.length > 0) return rotated(servers);
      throw new HivestreamError(ZOOKEEPER.unavailable, `ZooKeeper lists no HiveServer2 under ${namespace}.`, {
        fix: 'Check that one is running, and the zooKeeperNamespace of hive.server.',
        retryable: true,
      });
    } finally {
      socket.close();
    }
  });
}

/** Two reads need none of what a ZooKeeper library is for: sessions that last, watches and retries. */
async function readEntries(socket: ByteSocket, endpoint: Endpoint, folder: string): Promise<string[]> {
  socket.writeFrame(Buffer.concat([integers(0, 0, 0, SESSION_TIMEOUT_MS, 0, 0, 16), Buffer.alloc(16)]));
  await socket.readFrame();

  async function read(operation: number, path: string): Promise<Buffer | undefined> {
    const name = Buffer.from(path);
    socket.writeFrame(Buffer.concat([integers(1, operation, name.length), name, Buffer.of(0)]));
    const reply = await socket.readFrame();
    const error = reply.readInt32BE(ERROR_AT);
    if (error === 0) return reply.subarray(BODY_AT);
    if (error === NO_NODE) return undefined;
    throw unavailable(endpoint, `error ${error} for ${path}`, 'Check that anyone may read that node.');
  }

  const listing = await read(OPERATION.getChildren, folder);
  const entries: string[] = [];
  for (const child of listing ? strings(listing.subarray(4), listing.readInt32BE()) : []) {
    const data = await read(OPERATION.getData, `${folder}/${child}`);
    if (data) entries.push(...strings(data, 1));
  }
  socket.writeFrame(integers(1, OPERATION.closeSession));
  await socket.readFrame();
  return entries;
}

/** An entry is `name=value;...` with the server's settings, or a bare `host:port`. */
function serverFrom(entry: string): DiscoveredServer[] {
  const settings = new Map([...entry.matchAll(/([^;=]+)=([^;]+)/g)].map(([, name, value]) => [name, value]));
  const server = describeServer((name) => settings.get(name));
  const address = server.address ?? parseAddress(entry, 0);
  return address === undefined ? [] : [{ ...server, address }];
}

function integers(...values: number[]): Buffer {
  const bytes = Buffer.alloc(4 * values.length);
  for (const [index, value] of values.entries()) bytes.writeInt32BE(value, 4 * index);
  return bytes;
}

function strings(bytes: Buffer, count: number): string[] {
  let end = 0;
  return Array.from({ length: count }, () => {
    const start = end + 4;
    end = start + Math.max(0, bytes.readInt32BE(end));
    return bytes.toString('utf8', start, end);
  });
}

function rotated<T>(items: readonly T[]): T[] {
  const start = Math.floor(Math.random() * items.length);
  return [...items.slice(start), ...items.slice(0, start)];
}
