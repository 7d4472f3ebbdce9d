import { InvalidArgumentError, Option } from 'commander';
import type { Config } from '../config/config.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import { configError } from '../errors.ts';
import type { Logger } from '../log.ts';
import { EXIT_FAILED } from './exit.ts';

export interface ConfigOptions {
  readonly config: string;
}

export function configOption(): Option {
  return new Option('-c, --config <file>', 'the YAML configuration')
    .env('HIVESTREAM_CONFIG')
    .default('hivestream.yaml');
}

export function parseCount(text: string): number {
  if (/^[1-9]\d*$/.test(text)) return Number(text);
  throw new InvalidArgumentError('Give a whole number above zero.');
}

/** For `addHelpText('after', …)`. Each example is what it does, and the words after `hivestream`. */
export function examples(...entries: readonly (readonly [purpose: string, command: string])[]): string {
  return `\nExamples:\n${entries.map(([purpose, command]) => `  # ${purpose}\n  hivestream ${command}`).join('\n\n')}`;
}

/** Loads the file that `-c` names, and makes the logger that it asks for. */
export async function openConfig(options: ConfigOptions): Promise<{ config: Config; log: Logger }> {
  const [{ loadConfig }, { createLogger }] = await Promise.all([
    import('../config/load.ts'),
    import('./terminal/logger.ts'),
  ]);
  const config = loadConfig(options.config);
  return { config, log: await createLogger(config.log) };
}

/** The pipeline of this name, or the only one. */
export function choosePipeline(config: Config, name: string | undefined): PipelineConfig {
  const matches = config.pipelines.filter(
    (each) => name === undefined || each.name.toLowerCase() === name.toLowerCase(),
  );
  if (matches.length === 1) return matches[0];
  const names = config.pipelines.map((each) => each.name).join(', ');
  if (names === '') throw configError('The configuration has no pipelines.', 'Add one under `pipelines`.');
  const problem = name === undefined ? 'There are several pipelines.' : `There is no pipeline ${name}.`;
  throw configError(problem, `Choose one with --pipeline: ${names}.`);
}

/** The pipeline of this name, or all that read Kafka. */
export function chooseKafkaPipelines(config: Config, name: string | undefined): PipelineConfig[] {
  return name === undefined ? config.pipelines.filter(({ http }) => !http) : [choosePipeline(config, name)];
}

/** Fires on the first SIGINT or SIGTERM, so that the command can clean up. A second Ctrl-C ends the process. */
export function stopSignal(): AbortSignal {
  const controller = new AbortController();
  let firstAt = 0;
  for (const name of ['SIGINT', 'SIGTERM']) {
    process.on(name, () => {
      firstAt ||= Date.now();
      // npm passes on the Ctrl-C that the terminal has already delivered, so one key press can arrive twice.
      if (name === 'SIGINT' && Date.now() - firstAt > 500) process.exit(EXIT_FAILED);
      controller.abort();
    });
  }
  return controller.signal;
}
