import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';

/**
 * - `drop-request`: the server never sees it, and the connection is reset.
 * - `drop-reply`: the server acts on it, and the connection is reset in place of the reply.
 * - `reset-mid-reply`: the same, after half of the reply's first packet.
 * - `hold-request`, `hold-reply`: that connection stands still there until `release` is called.
 */
export type Fault = 'drop-request' | 'drop-reply' | 'reset-mid-reply' | 'hold-request' | 'hold-reply';

/** Text that the request holds, such as a Thrift method's name, or a test of its bytes. */
export type RequestMatch = string | ((request: Buffer) => boolean);

export interface Interception {
  /** Lets held bytes go on, even when their sender has died meanwhile. */
  release(): void;
}

interface Trap {
  readonly matches: (request: Buffer) => boolean;
  readonly fault: Fault;
  readonly sprung: (interception: Interception) => void;
}

/** Stands between a client and a real server on loopback, and breaks the connection on demand. */
export class TcpProxy {
  readonly #server: Server;
  readonly #sockets = new Set<Socket>();
  readonly #watchers = new Set<(request: Buffer) => void>();
  #traps: Trap[] = [];
  #isCut = false;
  #delay = 0;
  #hang?: { over: Promise<void>; end: () => void };

  /** `target` is `host:port`, with or without a scheme. */
  static async start(target: string, listenPort = 0): Promise<TcpProxy> {
    const { hostname, port } = new URL(`tcp://${target.replace(/^\w+:\/\//, '')}`);
    const proxy = new TcpProxy(hostname, Number(port));
    await once(proxy.#server.listen(listenPort, '127.0.0.1'), 'listening');
    return proxy;
  }

  private constructor(host: string, port: number) {
    this.#server = createServer({ noDelay: true, allowHalfOpen: true }, (client) => {
      if (this.#isCut) reset(client.on('error', () => {}));
      else this.#link(client, connect({ host, port, noDelay: true, allowHalfOpen: true }));
    });
  }

  get port(): number {
    return (this.#server.address() as AddressInfo).port;
  }

  get address(): string {
    return `127.0.0.1:${this.port}`;
  }

  /** Resets the open connections; new ones work. */
  reset(): void {
    for (const socket of this.#sockets) reset(socket);
  }

  /** Resets the open connections, and every new one until `heal`. */
  cut(): void {
    this.#isCut = true;
    this.reset();
  }

  /** Accepts connections but passes nothing on. `heal` delivers what was held back, however late. */
  hang(): void {
    this.#hang ??= gate();
  }

  /** Holds each packet back, in both directions, until `heal`. */
  delay(milliseconds: number): void {
    this.#delay = milliseconds;
  }

  /** Ends `cut`, `hang` and `delay`, and forgets the interceptions that have not happened. */
  heal(): void {
    this.#isCut = false;
    this.#delay = 0;
    this.#traps = [];
    this.#hang?.end();
    this.#hang = undefined;
  }

  /** Applies the fault to the next request that matches, once. Resolves when it has happened. */
  intercept(match: RequestMatch, fault: Fault): Promise<Interception> {
    const matches = typeof match === 'string' ? (request: Buffer) => request.includes(match) : match;
    return new Promise((sprung) => this.#traps.push({ matches, fault, sprung }));
  }

  /** Shows each packet from a client, before any interception sees it, until the function that it returns is called. */
  watch(watcher: (request: Buffer) => void): () => void {
    this.#watchers.add(watcher);
    return () => this.#watchers.delete(watcher);
  }

  async close(): Promise<void> {
    this.heal();
    this.cut();
    await new Promise((resolve) => this.#server.close(resolve));
  }

  #link(client: Socket, server: Socket): void {
    let awaitingReply: Trap | undefined;
    const spring = async (trap: Trap): Promise<void> => {
      const { over, end } = gate();
      trap.sprung({ release: end });
      if (trap.fault.startsWith('hold')) return over;
      reset(client);
      reset(server);
    };
    this.#forward(client, server, async (request) => {
      for (const watcher of this.#watchers) watcher(request);
      const trap = this.#traps.find(({ matches }) => matches(request));
      if (trap === undefined) return;
      this.#traps = this.#traps.filter((other) => other !== trap);
      if (trap.fault.endsWith('request')) await spring(trap);
      else awaitingReply = trap;
    });
    this.#forward(server, client, async (reply) => {
      const trap = awaitingReply;
      if (trap === undefined) return;
      awaitingReply = undefined;
      if (trap.fault === 'reset-mid-reply') {
        await new Promise((resolve) => client.write(reply.subarray(0, reply.length >> 1), resolve));
      }
      await spring(trap);
    });
  }

  /** Packets, and the end of the connection, arrive in the order in which they were sent. */
  #forward(from: Socket, to: Socket, inspect: (packet: Buffer) => Promise<void>): void {
    let queue = Promise.resolve();
    const enqueue = (step: () => unknown): void => {
      const due = this.#delay > 0 ? new Promise((resolve) => setTimeout(resolve, this.#delay)) : undefined;
      queue = queue.then(async () => {
        await due;
        await this.#hang?.over;
        await step();
      });
    };
    this.#sockets.add(from);
    from.on('data', (packet: Buffer) =>
      enqueue(async () => {
        await inspect(packet);
        if (to.writable) to.write(packet);
      }),
    );
    from.on('error', () => {});
    from.on('end', () => enqueue(() => to.end()));
    from.on('close', () => {
      this.#sockets.delete(from);
      enqueue(() => to.destroySoon());
    });
  }
}

function reset(socket: Socket): void {
  if (socket.readyState === 'open') socket.resetAndDestroy();
  else socket.destroy();
}

function gate(): { over: Promise<void>; end: () => void } {
  let end = (): void => {};
  const over = new Promise<void>((resolve) => {
    end = resolve;
  });
  return { over, end };
}
