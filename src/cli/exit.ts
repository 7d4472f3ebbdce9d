import { CommanderError } from 'commander';
import { asHivestreamError, hasCode } from '../errors.ts';
import { printable } from './terminal/output.ts';

export const EXIT_FAILED = 1;
const EXIT_USAGE = 2;
const LINGER_MILLISECONDS = 1000;

export function exitStatusOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : EXIT_USAGE;
  return hasCode(error, 'CONFIG_INVALID') ? EXIT_USAGE : EXIT_FAILED;
}

/** Tells the user what went wrong, and returns the exit status. */
export function reportFailure(error: unknown): number {
  // Commander has printed its own, and a reader that left (`| head`) has what it wanted.
  if (error instanceof CommanderError) return exitStatusOf(error);
  if (hasCode(error, 'OUTPUT_CLOSED')) return 0;
  const { code, message, cause } = asHivestreamError(error);
  const stack = code === 'INTERNAL' && cause instanceof Error ? `\n${cause.stack}` : '';
  process.stderr.write(`error: ${message.split('\n').map(printable).join('\n')} [${code}]${stack}\n`);
  return exitStatusOf(error);
}

/** A closed pipe must not crash a command in the middle of a transaction; `write` reports it instead. */
export function surviveClosedPipes(): void {
  for (const stream of [process.stdout, process.stderr]) {
    stream.on('error', (error) => {
      if (!hasCode(error, 'EPIPE')) process.exitCode = EXIT_FAILED;
    });
  }
}

/** Lets the process end by itself, and ends it if a socket that was left open would keep it alive. */
export function exitWhenFlushed(): void {
  setInterval(() => {
    if (process.stdout.writableLength + process.stderr.writableLength === 0) process.exit();
  }, LINGER_MILLISECONDS).unref();
}
