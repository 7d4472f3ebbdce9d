import type { HivestreamError } from '../../errors.ts';
import { authenticationFailed, type Endpoint, mismatch, unansweredGreeting } from './endpoint.ts';
import type { ByteSocket } from './socket.ts';

/** Signs, or also encrypts, each message after the login. */
export interface SecurityLayer {
  wrap(bytes: Buffer): Buffer;
  unwrap(token: Buffer): Buffer;
}

export interface SaslMechanism {
  readonly name: string;
  /** The next message to send, which may be empty. The first challenge is empty. */
  respond(challenge: Buffer): Promise<Buffer>;
  /** True once `respond` has given the last message. */
  readonly complete: boolean;
  readonly layer: SecurityLayer | undefined;
  /** Call it when the login has failed, or the layer is no longer needed. */
  dispose(): void;
}

/** The first byte of each message in Thrift's SASL handshake. */
export const SaslStatus = { start: 1, ok: 2, bad: 3, error: 4, complete: 5 } as const;

export function plainMechanism(user: string, password: string): SaslMechanism {
  return {
    name: 'PLAIN',
    respond: async (): Promise<Buffer> => Buffer.from(`\0${user}\0${password}`),
    complete: true,
    layer: undefined,
    dispose: (): void => undefined,
  };
}

export async function logIn(socket: ByteSocket, mechanism: SaslMechanism, endpoint: Endpoint): Promise<void> {
  let response = await mechanism.respond(Buffer.alloc(0));
  socket.writeFrame(Buffer.from(mechanism.name), Buffer.of(SaslStatus.start));
  for (;;) {
    socket.writeFrame(response, Buffer.of(mechanism.complete ? SaslStatus.complete : SaslStatus.ok));
    const [status] = await socket.read(1);
    if (status < SaslStatus.ok || status > SaslStatus.complete) {
      throw unansweredGreeting(endpoint, 'its reply is not SASL');
    }
    const challenge = await socket.readFrame();
    if (status === SaslStatus.bad || status === SaslStatus.error) {
      throw refusal(endpoint, mechanism.name, challenge.toString());
    }
    // A server that declares success early has not proved who it is.
    if (mechanism.complete !== (status === SaslStatus.complete)) {
      throw unansweredGreeting(endpoint, 'it broke off the SASL handshake');
    }
    if (mechanism.complete) return;
    response = await mechanism.respond(challenge);
  }
}

function refusal(endpoint: Endpoint, mechanism: string, reason: string): HivestreamError {
  const { options } = endpoint.service;
  const kerberos = mechanism === 'GSSAPI';
  if (reason.startsWith('Unsupported mechanism')) {
    return kerberos
      ? mismatch(endpoint, 'it does not take Kerberos', `Remove ${options}.principal.`)
      : mismatch(endpoint, 'it expects Kerberos', `Set ${options}.principal.`);
  }
  return authenticationFailed(
    endpoint,
    reason,
    kerberos
      ? `Check that ${options}.principal is the server's own, and that the clocks agree. Its log has the cause.`
      : `Check ${options}.user and ${options}.password.`,
  );
}
