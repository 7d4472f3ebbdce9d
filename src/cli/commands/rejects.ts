import type { Command } from 'commander';
import type { RejectFilter } from '../../admin/rejects.ts';
import type { StoredReject } from '../../tables/store.ts';
import { choosePipeline, configOption, examples, parseCount, stopSignal } from '../command.ts';
import { type Cell, print, printableJson, printJson, printTable } from '../terminal/output.ts';
import { REJECT_HEADINGS, rejectJson, rejectRow } from '../terminal/rejects.ts';
import { type PipelineOptions, withRuntime } from '../with-runtime.ts';

interface RejectsOptions extends PipelineOptions, RejectFilter {
  readonly limit?: number;
  readonly dryRun?: boolean;
  readonly dropSkipped?: boolean;
}

const TABLE_ROWS = 50;

function withSharedOptions(command: Command): Command {
  return command
    .addOption(configOption())
    .option('-p, --pipeline <name>', 'which pipeline, if there are several')
    .option('--code <code>', 'only rejects with this code')
    .option('--topic <name>', 'only rejects from this topic');
}

export function registerRejects(program: Command): void {
  const rejects = program
    .command('rejects')
    .summary('see rejected records; ingest them again after a fix')
    .description('Works on the records that a pipeline has kept in its rejects table.')
    .addHelpText('after', examples(['See what was rejected, and why', 'rejects list -c hivestream.yaml']));
  withSharedOptions(rejects.command('list'))
    .description('Lists rejected records, oldest first.')
    .option('--limit <count>', `stop after this many (default: ${TABLE_ROWS}, or all with --json)`, parseCount)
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
    .option('--drop-skipped', 'also remove those that `where`, `explode` or a transform skips now')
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
    const rows: Cell[][] = [];
    let count = 0;
    for await (const rejects of listRejects(choosePipeline(runtime.config, options.pipeline), runtime, options)) {
      for (const reject of rejects.slice(0, limit - count)) {
        if (options.json) await print(printableJson(JSON.stringify(asJson(reject))));
        else rows.push(rejectRow(reject));
      }
      count += rejects.length;
      if (count > limit) break;
    }
    if (options.json) return;
    if (count === 0) return print('No rejects.');
    await printTable(REJECT_HEADINGS, rows);
    if (count > limit) await print('There are more: raise --limit, or use --json.');
  });
}

function asJson(reject: StoredReject): object {
  return { id: reject.id, rejectedAt: new Date(reject.rejectedAt).toISOString(), ...rejectJson(reject) };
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
    const fate = options.dropSkipped ? 'removed' : 'kept (--drop-skipped removes them)';
    const skipped = result.skipped ? `${result.skipped} skipped and ${fate}; ` : '';
    const overtaken = result.overtaken ? `${result.overtaken} overtaken by later changes and ${fate}; ` : '';
    await print(
      `${dryRun ? 'Would store' : 'Stored'} ${result.stored}; ${skipped}${overtaken}${result.stillRejected} still rejected.`,
    );
  });
}
