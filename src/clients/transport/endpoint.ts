import { type Address, addressText } from '../../config/address.ts';
import type { TlsConfig } from '../../config/tls.ts';
import { HivestreamError, messageOf } from '../../errors.ts';

/** What errors say of a kind of server. */
export interface Service {
  /** Such as `the metastore`. */
  readonly name: string;
  /** The code of its retryable failures. */
  readonly unavailable: string;
  /** Where its settings are, such as `hive.metastoreOptions`. */
  readonly options: string;
  /** What else than TLS it may expect, when it does not answer the first message. */
  readonly mismatches: string;
  /** The fix when it asks for a SASL login that was not offered. */
  readonly saslFix: string;
}

export interface Endpoint {
  readonly service: Service;
  readonly address: Address;
  readonly tls: TlsConfig | undefined;
  readonly timeoutMs: number;
}

/** Carries one request and its reply at a time. Any failure closes it. */
export interface Channel {
  readonly isOpen: boolean;
  /** `leastTimeoutMs` is for a call that may need longer than the endpoint allows. */
  exchange(request: Buffer, leastTimeoutMs?: number): Promise<Buffer>;
  close(): void;
}

export function endpointText({ service, address }: Endpoint): string {
  return `${service.name} at ${addressText(address)}`;
}

export function unavailable(endpoint: Endpoint, reason: string, fix?: string): HivestreamError {
  return new HivestreamError(endpoint.service.unavailable, `No answer from ${endpointText(endpoint)}: ${reason}.`, {
    fix: fix ?? 'Check that it is running, and the address.',
    retryable: true,
  });
}

/** A server that is shutting down behaves the same as one that expects another transport, so this is retryable. */
export function unansweredGreeting(endpoint: Endpoint, reason: string): HivestreamError {
  const { service, tls } = endpoint;
  const other = tls === undefined ? 'TLS (`tls`)' : 'no TLS, or a client certificate (`tls`)';
  return unavailable(
    endpoint,
    reason,
    `If it is up, it may expect ${other}, ${service.mismatches}: see ${service.options}.`,
  );
}

export function mismatch(endpoint: Endpoint, expectation: string, fix: string): HivestreamError {
  return new HivestreamError('TRANSPORT_MISMATCH', `Cannot talk to ${endpointText(endpoint)}: ${expectation}.`, {
    fix,
  });
}

export function authenticationFailed(endpoint: Endpoint, reason: string, fix: string): HivestreamError {
  return new HivestreamError('AUTHENTICATION_FAILED', `Cannot log in to ${endpointText(endpoint)}: ${reason}.`, {
    fix,
  });
}

export function timeoutText(endpoint: Endpoint): string {
  return `nothing came within ${endpoint.timeoutMs / 1000} s`;
}

/** For errors of sockets, TLS among them. */
export function socketError(endpoint: Endpoint, error: unknown): HivestreamError {
  if (error instanceof HivestreamError) return error;
  const code = error instanceof Error && 'code' in error ? String(error.code) : '';
  const setting = `${endpoint.service.options}.tls`;
  if (/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|EPROTO/.test(code)) {
    return mismatch(endpoint, 'it does not speak TLS', `Turn ${setting} off.`);
  }
  if (/CERT|UNABLE_TO_VERIFY|^ERR_(OSSL|SSL|TLS)_/.test(code)) {
    return new HivestreamError('TLS_FAILED', `TLS with ${endpointText(endpoint)} failed: ${messageOf(error).trim()}.`, {
      fix: code.includes('ALTNAME')
        ? `Connect by a name that is in the certificate, or set ${setting}.serverName.`
        : `Check ${setting}: \`ca\` must hold the certificate of the authority that signed the server's.`,
    });
  }
  // A host with several addresses fails with an AggregateError, which has a code and no message.
  return unavailable(endpoint, messageOf(error) || code);
}

/** Tries each address in turn. If none works, the error is one that waiting may cure, if there was such. */
export async function firstThatConnects<Candidate, Connected>(
  candidates: readonly Candidate[],
  connect: (candidate: Candidate) => Promise<Connected>,
): Promise<Connected> {
  const failures: unknown[] = [];
  for (const candidate of candidates) {
    try {
      return await connect(candidate);
    } catch (error) {
      failures.push(error);
    }
  }
  const chief = failures.find((error) => error instanceof HivestreamError && error.retryable) ?? failures[0];
  if (failures.length === 1 || !(chief instanceof HivestreamError)) throw chief;
  throw new HivestreamError(chief.code, [...new Set(failures.map(messageOf))].join(' '), {
    retryable: chief.retryable,
  });
}
