import { connectKafka } from '../../../clients/kafka/cluster.ts';
import type { FormatConfig } from '../../../config/format.ts';
import { parseConfig } from '../../../config/load.ts';
import type { PipelineConfig } from '../../../config/pipeline.ts';
import type { StepsConfig } from '../../../config/steps.ts';
import { templateOf } from '../../../config/table-template.ts';
import { configError } from '../../../errors.ts';
import type { Recognition } from '../../../inference/recognise.ts';
import { sampleTopics, type TopicSample } from '../../../inference/sample.ts';
import { createLogger } from '../../terminal/logger.ts';
import { chooseFormat, formatFromFlags } from './choose-format.ts';
import type { ConfigTemplate, Settings } from './config-template.ts';
import type { InferOptions } from './infer.ts';
import { startingPoint } from './starting-point.ts';

/** A sample, and how to read it. */
export interface ReadTopics {
  readonly sample: TopicSample;
  readonly seen: Recognition;
  readonly format: FormatConfig;
  readonly steps: StepsConfig;
  /** More than one topic was named, or a pattern. */
  readonly isMany: boolean;
  /** The pipeline of the configuration that reads the same. */
  readonly own: PipelineConfig | undefined;
  readonly template: ConfigTemplate;
  /** The settings to print before `table`, and those after it. */
  readonly source: { readonly name: string } & Settings;
  readonly decoding: Settings;
}

export async function readTopics(topics: readonly string[], options: InferOptions): Promise<ReadTopics> {
  const { topicPattern, table = 'records' } = options;
  if (topics.length === 0 && topicPattern === undefined) throw configError('Name a topic, or pass --topic-pattern.');
  const { config, template } = startingPoint(options);
  const isMany = topics.length > 1 || topicPattern !== undefined;
  const start = (topics.at(0) ?? topicPattern ?? '').replace(/^[^A-Za-z0-9]+/, '').slice(0, 100);
  const name = (isMany ? /^[\w-]*/.exec(start)?.[0] : start) || 'records';
  const source = { name, topics: topics.length > 0 ? topics : undefined, topicPattern };
  const checked = (format: unknown): FormatConfig =>
    parseConfig({ pipelines: [{ name, http: true, table: 'records', format }] }).pipelines[0].format;
  // Mistakes in the flags show before Kafka is asked.
  const flagged = formatFromFlags(options);
  checked(flagged);
  parseConfig({ kafka: { brokers: ['localhost:9092'] }, pipelines: [{ ...source, table }] });

  const kafka = connectKafka(config, await createLogger(config.log));
  const sampling = { size: options.sample, everyTopic: isMany || templateOf(table) !== undefined };
  const sample = await sampleTopics(kafka, { topics, topicPattern }, sampling).finally(() => kafka.close());
  if (sample.topics.length === 0) throw configError('No topic matches --topic-pattern.', 'It must match a whole name.');
  const known = config.pipelines.findIndex((each) =>
    topics.length > 0 ? each.topics.includes(topics[0]) : each.topicPattern === topicPattern,
  );
  const own = known < 0 ? undefined : config.pipelines[known];
  const ownWritten = known < 0 ? {} : (template.settings.pipelines as Settings[])[known];
  const keepsFormat = own && !flagged && options.delimiter === undefined && options.fields === undefined;
  const stated = keepsFormat
    ? { format: own.format, written: ownWritten.format as Settings | undefined }
    : { format: checked(flagged), written: flagged };
  const { format, written, seen } = await chooseFormat(sample, stated, options);
  const { decimalsAsText, where, explode } = own ?? {};
  // An envelope would change what the paths of those two mean.
  const envelope = own?.envelope ?? (where || explode ? undefined : seen.envelope);
  const decoding = {
    format: written,
    envelope,
    decimalsAsText: ownWritten.decimalsAsText,
    where: ownWritten.where,
    explode: ownWritten.explode,
  };
  const steps = { envelope, decimalsAsText, where, explode };
  return { sample, seen, format, steps, isMany, own, template, source, decoding };
}
