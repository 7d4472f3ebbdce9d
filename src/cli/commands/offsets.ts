import type { Command } from 'commander';
import type { OffsetMove, OffsetsReport, ResetRequest } from '../../admin/offsets.ts';
import { configError } from '../../errors.ts';
import { chooseKafkaPipelines, choosePipeline, configOption, examples } from '../command.ts';
import { print, printJson, printTable } from '../terminal/output.ts';
import { type PipelineOptions, withRuntime } from '../with-runtime.ts';

interface ResetOptions extends PipelineOptions {
  readonly to: string;
  readonly topic?: string;
  readonly dryRun?: boolean;
}

const DESTINATIONS = 'earliest, latest, a time with its zone, group:NAME, or TOPIC:PARTITION=OFFSET,...';

export function registerOffsets(program: Command): void {
  const offsets = program
    .command('offsets')
    .summary('show stored offsets, lag and the watermark; move them')
    .description('Shows the offsets that Hive holds for each pipeline, the lag behind Kafka, and the watermark.')
    .addOption(configOption())
    .option('-p, --pipeline <name>', 'only this pipeline')
    .option('--json', 'print JSON')
    .addHelpText(
      'after',
      examples(
        ['How far behind is each partition?', 'offsets -c hivestream.yaml'],
        ['The same for a script', 'offsets -c hivestream.yaml --json'],
      ),
    )
    .action(show);
  offsets
    .command('reset')
    .summary('move the stored offsets')
    .description(
      'Moves the stored offsets, also beside a running daemon. Going back stores records again; going forward skips them.',
    )
    .configureHelp({ showGlobalOptions: true })
    .requiredOption('--to <where>', DESTINATIONS)
    .option('--topic <name>', 'only this topic')
    .option('--dry-run', 'show the moves, and make none')
    .addHelpText(
      'after',
      examples(
        [
          'See what going back to a time would do',
          'offsets reset -c hivestream.yaml --to 2026-01-01T00:00:00Z --dry-run',
        ],
        ['Skip the record at offset 41 of one partition', 'offsets reset -c hivestream.yaml --to events:3=42'],
      ),
    )
    .action((_, command: Command) => reset(command.optsWithGlobals()));
}

function show(options: PipelineOptions): Promise<void> {
  return withRuntime(options, async (runtime) => {
    const { readOffsets } = await import('../../admin/offsets.ts');
    const chosen = chooseKafkaPipelines(runtime.config, options.pipeline);
    const pipelines = await Promise.all(chosen.map((pipeline) => readOffsets(pipeline, runtime)));
    if (options.json) return printJson({ pipelines });
    if (pipelines.length === 0) await print('No pipeline reads Kafka.');
    for (const report of pipelines) await printReport(report);
  });
}

async function printReport({ pipeline, table, watermark, partitions }: OffsetsReport): Promise<void> {
  await print(`${pipeline} -> ${table}, watermark ${watermark ?? 'none yet'}`);
  await printTable(
    ['topic', 'partition', 'offset', 'earliest', 'latest', 'lag'],
    partitions.map(({ topic, partition, offset, earliest, latest, lag }) => [
      topic,
      partition,
      offset ?? '-',
      earliest ?? '?',
      latest ?? '?',
      lag ?? '?',
    ]),
  );
}

function reset(options: ResetOptions): Promise<void> {
  const request = { to: parseOffsetSpec(options.to), topic: options.topic, dryRun: options.dryRun === true };
  return withRuntime(options, async (runtime) => {
    const { resetOffsets } = await import('../../admin/offsets.ts');
    const moves = await resetOffsets(choosePipeline(runtime.config, options.pipeline), runtime, request);
    if (options.json) return printJson({ dryRun: request.dryRun, moves });
    await printTable(
      ['topic', 'partition', 'from', 'to', 'effect'],
      moves.map((move) => [move.topic, move.partition, move.from ?? '-', move.to, effectOf(move)]),
    );
    await print(request.dryRun ? 'This was a dry run: nothing was moved.' : 'The offsets are stored.');
  });
}

function effectOf({ from, to }: OffsetMove): string {
  if (from === null || from === to) return '';
  return to > from ? `skips ${to - from}` : `reads ${from - to} again`;
}

export function parseOffsetSpec(text: string): ResetRequest['to'] {
  if (text === 'earliest' || text === 'latest') return text;
  if (/^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/.test(text) && !Number.isNaN(Date.parse(text))) return { time: text };
  if (text.startsWith('group:') && !text.includes('=')) return { group: text.slice('group:'.length) };
  const offsets = text.split(',').map((part) => {
    const [, topic, partition, offset] = /^\s*([\w.-]+):(\d{1,9})=(\d{1,15})\s*$/.exec(part) ?? [];
    if (topic === undefined) throw configError(`--to ${JSON.stringify(text)} cannot be read.`, `Give ${DESTINATIONS}`);
    return { topic, partition: Number(partition), offset: Number(offset) };
  });
  return { offsets };
}
