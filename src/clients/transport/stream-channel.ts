import { HivestreamError } from '../../errors.ts';
import { type Channel, type Endpoint, mismatch, unansweredGreeting } from './endpoint.ts';
import { logIn, type SaslMechanism, SaslStatus } from './sasl.ts';
import { ByteSocket } from './socket.ts';
import { MessageScanner } from './thrift-scanner.ts';
import type { ProtocolName } from './thrift-wire.ts';

export interface StreamOptions {
  readonly protocol: ProtocolName;
  readonly framed: boolean;
  /** The channel disposes of it. SASL has frames of its own. */
  readonly mechanism: SaslMechanism | undefined;
}

/** Thrift's socket transports: buffered, framed and SASL, each with or without TLS. */
export async function openStreamChannel(endpoint: Endpoint, options: StreamOptions): Promise<Channel> {
  const { mechanism } = options;
  let socket: ByteSocket | undefined;
  try {
    const opened = await ByteSocket.open(endpoint);
    socket = opened;
    if (mechanism) await opened.converse(() => logIn(opened, mechanism, endpoint));
    return channelOver(opened, endpoint, options);
  } catch (error) {
    socket?.close();
    mechanism?.dispose();
    throw error;
  }
}

function channelOver(socket: ByteSocket, endpoint: Endpoint, { protocol, framed, mechanism }: StreamOptions): Channel {
  const layer = mechanism?.layer;

  async function exchange(request: Buffer): Promise<Buffer> {
    const inFrames = framed || mechanism !== undefined;
    if (inFrames) socket.writeFrame(layer?.wrap(request) ?? request);
    else socket.write(request);

    const [first] = await socket.peek(1);
    if (mechanism === undefined && (first === SaslStatus.bad || first === SaslStatus.error)) {
      throw mismatch(endpoint, 'it expects a SASL login', endpoint.service.saslFix);
    }
    if (!inFrames) return readUnframed();
    const frame = await socket.readFrame();
    return layer?.unwrap(frame) ?? frame;
  }

  async function readUnframed(): Promise<Buffer> {
    const scanner = new MessageScanner(protocol);
    for (let bytes = await socket.peek(1); ; bytes = await socket.peek(bytes.length + 1)) {
      const length = scanner.advance(bytes);
      if (length !== undefined) return socket.read(length);
    }
  }

  function close(): void {
    socket.close();
    mechanism?.dispose();
  }

  return {
    get isOpen(): boolean {
      return socket.isOpen;
    },
    exchange: (request, leastTimeoutMs) =>
      socket
        .converse(() => exchange(request), leastTimeoutMs)
        .catch((error: unknown) => {
          close();
          throw error instanceof HivestreamError ? error : unansweredGreeting(endpoint, 'its reply is not Thrift');
        }),
    close,
  };
}
