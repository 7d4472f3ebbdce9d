import { createRequire } from 'node:module';
import type { ColumnDesc, OperationHandle, SessionHandle, Status } from 'hive-driver/dist/hive/Types/index.js';
import PQueue from 'p-queue';
import type { Int64, Thrift, TProtocol } from 'thrift';
import thrift from 'thrift';
import { HivestreamError, messageOf } from '../../errors.ts';
import { type Channel, type Endpoint, mismatch, unansweredGreeting, unavailable } from '../transport/endpoint.ts';
import { withoutStackTrace } from '../transport/java-errors.ts';
import { protocolOver, WireReader, WireWriter } from '../transport/thrift-wire.ts';

export type { ColumnDesc, OperationHandle, SessionHandle };

/** One column of a page: exactly one of its fields, such as `i64Val`, is set. */
export type WireColumn = Readonly<Record<string, { values: unknown[]; nulls: Buffer } | null>>;

export interface Failure {
  readonly errorMessage?: string | null;
  readonly sqlState?: string | null;
}

/** What we read of each reply. */
interface Replies {
  OpenSession: { sessionHandle: SessionHandle };
  CloseSession: object;
  ExecuteStatement: { operationHandle: OperationHandle };
  GetOperationStatus: Failure & { operationState: number; hasResultSet: boolean | null; numModifiedRows: Int64 | null };
  GetResultSetMetadata: { schema: { columns: ColumnDesc[] } | null };
  FetchResults: { results: { columns: WireColumn[] | null } | null };
  CancelOperation: object;
  CloseOperation: object;
}

type Method = keyof Replies;
type GeneratedClient = Record<Method, (request: object, done: (error: unknown, reply: unknown) => void) => void> &
  Record<`recv_${Method}`, (input: TProtocol, type: Thrift.MessageType, sequence: number) => void>;

// Only the generated code: the rest of hive-driver hangs when a connection breaks, and rounds large numbers.
const require = createRequire(import.meta.url);
const { Client } = require('hive-driver/thrift/gen-nodejs/TCLIService.js') as {
  Client: new (output: WireWriter, protocol: typeof thrift.TBinaryProtocol) => GeneratedClient;
};

export const generated = require('hive-driver/thrift/gen-nodejs/TCLIService_types.js') as Readonly<
  Record<
    'TFetchOrientation' | 'TOperationState' | 'TProtocolVersion' | 'TStatusCode',
    Readonly<Record<string, number>>
  > &
    Record<'TYPE_NAMES', Readonly<Record<number, string>>>
>;

/** HiveServer2's calls on one channel, one at a time. */
export class ServiceClient {
  readonly #endpoint: Endpoint;
  readonly #channel: Channel;
  readonly #writer = new WireWriter();
  readonly #client = new Client(this.#writer, thrift.TBinaryProtocol);
  readonly #queue = new PQueue({ concurrency: 1 });

  constructor(endpoint: Endpoint, channel: Channel) {
    this.#endpoint = endpoint;
    this.#channel = channel;
  }

  /** `bytes` is the size of the reply. */
  call<M extends Method>(method: M, request: object): Promise<Replies[M] & { bytes: number }> {
    return this.#queue.add(async () => {
      let outcome: { error: unknown; reply?: unknown } = { error: 'the reply is to another call' };
      // A request that could not be encoded has left its beginning behind.
      this.#writer.take();
      this.#client[method](request, (error, reply) => {
        outcome = { error, reply };
      });
      const bytes = await this.#channel.exchange(this.#writer.take());
      try {
        const input = protocolOver('binary', new WireReader(bytes));
        const { mtype, rseqid } = input.readMessageBegin();
        this.#client[`recv_${method}`](input, mtype, rseqid);
      } catch {
        this.close();
        throw unansweredGreeting(this.#endpoint, 'its reply is not Thrift');
      }
      if (outcome.error) throw this.#callFailed(messageOf(outcome.error));
      const reply = outcome.reply as Replies[M] & { status: Status };
      this.#check(reply.status);
      return { ...reply, bytes: bytes.length };
    });
  }

  close(): void {
    this.#channel.close();
  }

  #callFailed(message: string): HivestreamError {
    return message.startsWith('Invalid method name')
      ? mismatch(this.#endpoint, 'it is another service', 'Check that hive.server does not name the metastore.')
      : statementFailed({ errorMessage: message });
  }

  #check(status: Status): void {
    if (status.statusCode < generated.TStatusCode.ERROR_STATUS) return;
    if (/^(Invalid SessionHandle|Session does not exist)/.test(status.errorMessage ?? '')) {
      throw unavailable(this.#endpoint, 'it has ended the session', 'Open another.');
    }
    throw statementFailed(status);
  }
}

export function statementFailed({ errorMessage, sqlState }: Failure): HivestreamError {
  const message = withoutStackTrace(errorMessage ?? 'Hive gave no reason').replace(
    /^(Error while \w+ statement: )?(FAILED: )?/,
    '',
  );
  return new HivestreamError(sqlState === '42S02' ? 'TABLE_NOT_FOUND' : 'HIVE_STATEMENT_FAILED', `Hive: ${message}.`);
}
