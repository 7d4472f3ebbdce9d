import { once } from 'node:events';
import type { IncomingMessage } from 'node:http';
import { json } from 'node:stream/consumers';
import type { OAuthConfig, TokenEndpoint } from '../../config/kafka.ts';
import { readSecret } from '../../config/secret.ts';
import { tlsOptions } from '../../config/tls.ts';
import { HivestreamError, messageOf } from '../../errors.ts';

const TIMEOUT_MS = 15_000;

interface TokenReply {
  readonly access_token?: unknown;
  readonly expires_in?: unknown;
}

const issued = new WeakMap<TokenEndpoint, { readonly token: string; readonly renewAt: number }>();

export async function accessToken({ token = '', tokenEndpoint: endpoint }: OAuthConfig): Promise<string> {
  if (endpoint === undefined) return readSecret(token);
  const known = issued.get(endpoint);
  if (known !== undefined && Date.now() < known.renewAt) return known.token;

  const { origin } = new URL(endpoint.url);
  const credentials = [endpoint.clientId, readSecret(endpoint.clientSecret)].map(encodeURIComponent).join(':');
  const [status, reply] = await requestToken(endpoint, credentials).catch((error: unknown) => {
    throw endpointUnavailable(origin, messageOf(error));
  });
  if (status >= 500 || status === 429) throw endpointUnavailable(origin, `status ${status}`);
  if (status !== 200 || typeof reply?.access_token !== 'string') {
    throw new HivestreamError('AUTHENTICATION_FAILED', `${origin} gave no token, and the status ${status}.`, {
      fix: 'Check the URL, client id, secret and scope in `kafka.sasl.tokenEndpoint`.',
    });
  }
  // At half its life, so that a new connection does not start with a token that is about to end.
  issued.set(endpoint, { token: reply.access_token, renewAt: Date.now() + Number(reply.expires_in ?? 0) * 500 });
  return reply.access_token;
}

/** The client credentials grant of RFC 6749. */
async function requestToken(endpoint: TokenEndpoint, credentials: string): Promise<[number, TokenReply | undefined]> {
  const { request } = await (new URL(endpoint.url).protocol === 'https:' ? import('node:https') : import('node:http'));
  const form = new URLSearchParams({
    grant_type: 'client_credentials',
    ...(endpoint.scope && { scope: endpoint.scope }),
  });
  const outgoing = request(endpoint.url, {
    ...(endpoint.tls && tlsOptions(endpoint.tls)),
    method: 'POST',
    auth: credentials,
    headers: { 'content-type': 'application/x-www-form-urlencoded', accept: 'application/json' },
    signal: AbortSignal.timeout(TIMEOUT_MS),
  }).end(form.toString());
  const [response] = (await once(outgoing, 'response')) as [IncomingMessage];
  const reply = await json(response).catch((error: unknown) => {
    // A parser's message would quote the body, which may hold a token.
    if (!(error instanceof SyntaxError)) throw error;
  });
  return [response.statusCode ?? 0, reply as TokenReply | undefined];
}

function endpointUnavailable(origin: string, reason: string): HivestreamError {
  return new HivestreamError('TOKEN_ENDPOINT_UNAVAILABLE', `Cannot get a token from ${origin}: ${reason}.`, {
    fix: 'Check `kafka.sasl.tokenEndpoint` and the network.',
    retryable: true,
  });
}
