import { BlockList, isIP } from 'node:net';
import * as z from 'zod';
import { secretSchema } from './secret.ts';
import { duration, size } from './units.ts';

const ADDRESS = /^(?:\[([0-9A-Fa-f:.]+)\]|([\w.-]+)):(\d{1,5})$/;
const ADDRESS_HINT = 'Write HOST:PORT, such as 127.0.0.1:9464, 0.0.0.0:9464 or "[::1]:9464".';

const LOOPBACK = new BlockList();
LOOPBACK.addSubnet('127.0.0.0', 8, 'ipv4');
LOOPBACK.addAddress('::1', 'ipv6');

const listenSchema = z
  .string(ADDRESS_HINT)
  .transform((text) => {
    const [, ipv6, name, port] = ADDRESS.exec(text) ?? [];
    return { host: ipv6 ?? name, port: Number(port) };
  })
  .refine(({ port }) => port <= 65_535, { message: ADDRESS_HINT, abort: true });

export const httpSchema = z.strictObject({
  listen: listenSchema.prefault('127.0.0.1:9464').describe('The address to serve. Port 0 takes a free one.'),
  token: secretSchema
    .optional()
    .describe('The bearer token that lets a caller write records, and see rejected ones on the status page.'),
  allowAnonymousWrites: z
    .boolean()
    .default(false)
    .describe('Takes records without a token on an address other than loopback.'),
  tls: z
    .strictObject({
      certFile: z.string().min(1).describe('The certificate chain, as PEM.'),
      keyFile: z.string().min(1).describe('Its private key, as PEM.'),
    })
    .optional()
    .describe('Serves HTTPS instead of HTTP.'),
  maxBodySize: size.prefault('16MB').describe('A larger request gets 413, also if it is larger only once inflated.'),
  requestTimeout: duration.prefault('30s').describe('A request that has not arrived whole by then gets 408.'),
});

export type HttpConfig = z.output<typeof httpSchema>;

export function isLoopback(host: string): boolean {
  const family = isIP(host);
  return family === 0 ? host.toLowerCase() === 'localhost' : LOOPBACK.check(host, family === 4 ? 'ipv4' : 'ipv6');
}

/** True when other machines could write with no token, and nobody has said that this is meant. */
export function writesAreExposed(http: HttpConfig): boolean {
  return !isLoopback(http.listen.host) && http.token === undefined && !http.allowAnonymousWrites;
}
