import { saslScramSha } from '@platformatic/kafka';
import type { KafkaConfig, OAuthConfig } from '../../config/kafka.ts';
import type { KerberosConfig } from '../../config/kerberos.ts';
import { readSecret } from '../../config/secret.ts';
import { HivestreamError } from '../../errors.ts';
import { SASL_AUTHENTICATE, SASL_HANDSHAKE } from './apis.ts';
import { errorName, throwIfFailed } from './broker-errors.ts';
import type { Connection } from './connection.ts';
import { accessToken } from './oauth.ts';

type SaslConfig = NonNullable<KafkaConfig['sasl']>;
type ScramStep = (connection: undefined, message: Buffer, next: (error: null, reply: object) => void) => void;

interface Scram {
  authenticate(
    step: ScramStep,
    connection: undefined,
    hash: string,
    username: string,
    password: string,
    crypto: undefined,
    done: (error: Error | null) => void,
  ): void;
}

/** Logs in, and returns for how many milliseconds the broker will honour it. */
export async function logIn(connection: Connection, sasl: SaslConfig, kerberos?: KerberosConfig): Promise<number> {
  const handshake = await connection.call(SASL_HANDSHAKE, [sasl.mechanism]);
  const login = new Login(connection, sasl.mechanism);
  if (errorName(handshake.errorCode) === 'ILLEGAL_SASL_STATE') {
    throw login.refused('this port takes no SASL', 'Remove `kafka.sasl`, or use the port of the SASL listener.');
  }
  if (errorName(handshake.errorCode) === 'UNSUPPORTED_SASL_MECHANISM') {
    throw login.refused(`it offers only ${handshake.mechanisms.join(', ')}`, 'Set `kafka.sasl.mechanism` to match.');
  }
  throwIfFailed(handshake, 'begin a login');

  if (sasl.mechanism === 'GSSAPI') await login.withKerberos(sasl.principal, kerberos);
  else if (sasl.mechanism === 'OAUTHBEARER') await login.withToken(sasl);
  else if (sasl.mechanism === 'PLAIN')
    await login.send(Buffer.from(`\0${sasl.username}\0${readSecret(sasl.password)}`));
  else await login.withScram(sasl.mechanism, sasl.username, readSecret(sasl.password));
  return login.lifetimeMs;
}

/** A broker that wants a login just hangs up on a client that skips it. Asking for no mechanism makes it say so. */
export async function throwIfLoginIsWanted(connection: Connection): Promise<void> {
  const { errorCode, mechanisms } = await connection.call(SASL_HANDSHAKE, ['']);
  if (errorName(errorCode) !== 'UNSUPPORTED_SASL_MECHANISM') return;
  throw new HivestreamError('AUTHENTICATION_FAILED', `SASL expected by ${connection.wire.name}.`, {
    fix: `Set \`kafka.sasl\`, with the mechanism ${mechanisms.join(' or ')}.`,
  });
}

class Login {
  lifetimeMs = Infinity;
  readonly #connection: Connection;
  readonly #mechanism: string;

  constructor(connection: Connection, mechanism: string) {
    this.#connection = connection;
    this.#mechanism = mechanism;
  }

  async send(message: Buffer): Promise<Buffer> {
    const reply = await this.#connection.call(SASL_AUTHENTICATE, [message]);
    if (errorName(reply.errorCode) === 'SASL_AUTHENTICATION_FAILED')
      throw this.refused(reply.errorMessage ?? 'refused');
    throwIfFailed(reply, 'finish a login');
    if (reply.sessionLifetimeMs > 0) this.lifetimeMs = Number(reply.sessionLifetimeMs);
    return reply.authBytes;
  }

  refused(reason: string, fix = 'Check the credentials in `kafka.sasl`.'): HivestreamError {
    const problem = `The ${this.#mechanism} login to ${this.#connection.wire.name} failed: ${reason.replace(/\.$/, '')}.`;
    return new HivestreamError('AUTHENTICATION_FAILED', problem, { fix });
  }

  async withKerberos(principal: string, kerberos: KerberosConfig | undefined): Promise<void> {
    const { gssapiMechanism } = await import('../transport/gssapi.ts');
    const target = { principal, host: this.#connection.address.host };
    const mechanism = await gssapiMechanism(kerberos, target, ['authentication']);
    try {
      let challenge: Buffer = Buffer.alloc(0);
      while (!mechanism.complete) challenge = await this.send(await mechanism.respond(challenge));
    } finally {
      mechanism.dispose();
    }
  }

  /** RFC 7628. The broker answers a good token with nothing, and a bad one with the reason. */
  async withToken(oauth: OAuthConfig): Promise<void> {
    const pairs = Object.entries({ auth: `Bearer ${await accessToken(oauth)}`, ...oauth.extensions });
    const answer = await this.send(Buffer.from(`n,,\x01${pairs.map((pair) => `${pair.join('=')}\x01`).join('')}\x01`));
    if (answer.length > 0) throw this.refused(answer.toString(), "Check the token's expiry, audience and scope.");
  }

  withScram(mechanism: 'SCRAM-SHA-256' | 'SCRAM-SHA-512', username: string, password: string): Promise<void> {
    const { authenticate } = saslScramSha as unknown as Scram;
    return new Promise((resolve, reject) => {
      // Our errors go around the library, which would report a broken connection as a wrong password.
      const step: ScramStep = (_, message, next) => {
        this.send(message)
          .then((authBytes) => next(null, { authBytes }))
          .catch(reject);
      };
      authenticate(step, undefined, mechanism.slice('SCRAM-'.length), username, password, undefined, (error) =>
        error ? reject(this.refused(error.message)) : resolve(),
      );
    });
  }
}
