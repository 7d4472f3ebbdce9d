import { isUtf8 } from 'node:buffer';
import { type Command, InvalidArgumentError } from 'commander';
import type { RejectFilter } from '../../admin/rejects.ts';
import type { StoredReject } from '../../tables/store.ts';
import { choosePipeline, configOption, examples, stopSignal } from '../command.ts';
import { print, printJson, printTable } from '../terminal/output.ts';
import { type PipelineOptions, withRuntime } from '../with-runtime.ts';

interface RejectsOptions extends PipelineOptions, RejectFilter {
  readonly limit?: number;
  readonly dryRun?: boolean;
}

const TABLE_ROWS = 50;
const SHOWN_PAYLOAD_BYTES = 60;

function withSharedOptions(command: Command): Command {
  return command
    .addOption(configOption())
    .option('-p, --pipeline <name>', 'which pipeline, if there are several')
    .option('--code <code>', 'only rejects with this code')
    .option('--topic <name>', 'only rejects from this topic');
}

function parseLimit(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number above zero.');
}

export function registerRejects(program: Command): void {
  const rejects = program
    .command('rejects')
    .summary('see rejected records; ingest them again after a fix')
    .description('Works on the records that a pipeline has kept in its rejects table.')
    .addHelpText('after', examples(['See what was rejected, and why', 'rejects list -c hivestream.yaml']));
  withSharedOptions(rejects.command('list'))
    .description('Lists rejected records, oldest first.')
    .option('--limit <count>', `stop after this many (default: ${TABLE_ROWS}, or all with --json)`, parseLimit)
    .option('--json', 'print one JSON object a line, with the whole payload')
    .addHelpText(
      'after',
      examples([
        'Save one kind of reject to a file',
        'rejects list -c hivestream.yaml --code OUT_OF_RANGE --json > bad.jsonl',
      ]),
    )
    .action(list);
  withSharedOptions(rejects.command('replay'))
    .description('Decodes rejected records again. Those that are good now move to the table, exactly once.')
    .option('--dry-run', 'count what would move, and move nothing')
    .option('--json', 'print the counts as JSON')
    .addHelpText(
      'after',
      examples(['After widening a column or mending the mapping', 'rejects replay -c hivestream.yaml']),
    )
    .action(replay);
}

function list(options: RejectsOptions): Promise<void> {
  return withRuntime(options, async (runtime) => {
    const { listRejects } = await import('../../admin/rejects.ts');
    const limit = options.limit ?? (options.json ? Number.POSITIVE_INFINITY : TABLE_ROWS);
    const rows: (string | number)[][] = [];
    let count = 0;
    for await (const rejects of listRejects(choosePipeline(runtime.config, options.pipeline), runtime, options)) {
      for (const reject of rejects.slice(0, limit - count)) {
        if (options.json) await print(JSON.stringify(asJson(reject)));
        else rows.push(asRow(reject));
      }
      count += rejects.length;
      if (count > limit) break;
    }
    if (options.json) return;
    if (count === 0) return print('No rejects.');
    await printTable(['topic', 'partition', 'offset', 'code', 'message', 'payload'], rows);
    if (count > limit) await print('There are more: raise --limit, or use --json.');
  });
}

function asRow({ topic, partition, offset, code, message, value }: StoredReject): (string | number)[] {
  const start = Buffer.from(value.subarray(0, SHOWN_PAYLOAD_BYTES)).toString();
  return [topic, partition, offset, code, message, value.length > SHOWN_PAYLOAD_BYTES ? `${start}…` : start];
}

/** Bytes that are not text go under `…Base64`. */
function bytesAs(name: string, bytes: Uint8Array | undefined): Record<string, string> {
  if (bytes === undefined) return {};
  return isUtf8(bytes)
    ? { [name]: Buffer.from(bytes).toString() }
    : { [`${name}Base64`]: Buffer.from(bytes).toString('base64') };
}

function asJson({ id, rejectedAt, topic, partition, offset, code, message, key, value }: StoredReject): object {
  const place = { id, rejectedAt: new Date(rejectedAt).toISOString(), topic, partition, offset };
  return { ...place, code, message, ...bytesAs('key', key), ...bytesAs('payload', value) };
}

function replay(options: RejectsOptions): Promise<void> {
  const signal = stopSignal();
  return withRuntime(options, async (runtime) => {
    const { replayRejects } = await import('../../admin/rejects.ts');
    const dryRun = options.dryRun === true;
    const result = await replayRejects(choosePipeline(runtime.config, options.pipeline), runtime, {
      ...options,
      dryRun,
      signal,
    });
    if (options.json) return printJson({ dryRun, ...result });
    await print(`${dryRun ? 'Would store' : 'Stored'} ${result.stored}; ${result.stillRejected} still rejected.`);
  });
}
