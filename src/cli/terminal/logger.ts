import { type DestinationStream, destination, pino, stdTimeFunctions } from 'pino';
import type { LogConfig } from '../../config/config.ts';
import { HivestreamError, messageOf } from '../../errors.ts';
import type { Logger } from '../../log.ts';
import { printable, printableJson } from './output.ts';

const STANDARD_ERROR = 2;

export async function createLogger({ level, format }: LogConfig): Promise<Logger> {
  const pretty = format === 'pretty' || (format === 'auto' && process.stderr.isTTY);
  return pino(
    {
      level,
      timestamp: stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }), ...(pretty && { log: printableFields }) },
      // Messages quote records, and a log of JSON is read on terminals too.
      hooks: { streamWrite: printableJson },
      serializers: { err: describeError, error: describeError },
    },
    // Written at once, so that the last lines survive a kill.
    pretty ? await prettyStream() : destination({ dest: STANDARD_ERROR, sync: true }),
  );
}

function printableFields(fields: object): Record<string, unknown> {
  return Object.fromEntries(
    Object.entries(fields).map(([name, value]) => [name, typeof value === 'string' ? printable(value) : value]),
  );
}

/** Leaves out an error's other properties, where client libraries keep requests with their credentials. */
function describeError(error: unknown): object {
  if (error instanceof HivestreamError && error.code !== 'INTERNAL') {
    return { code: error.code, message: error.message, retryable: error.retryable };
  }
  const origin = error instanceof HivestreamError ? error.cause : error;
  return { message: messageOf(error), stack: origin instanceof Error ? origin.stack : undefined };
}

async function prettyStream(): Promise<DestinationStream> {
  const { build } = await import('pino-pretty');
  return build({
    destination: STANDARD_ERROR,
    sync: true,
    colorize: process.stderr.isTTY && !process.env.NO_COLOR,
    singleLine: true,
    errorLikeObjectKeys: [],
    ignore: 'pid,hostname,pipeline',
    translateTime: 'SYS:HH:MM:ss',
    messageFormat: (line, key) => printable(`${line.pipeline ? `${line.pipeline}: ` : ''}${line[key] ?? ''}`),
  });
}
