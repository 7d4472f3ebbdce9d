import type { TopicDescription } from '../../clients/kafka/kafka.ts';
import type { PipelineConfig } from '../../config/pipeline.ts';
import { templateOf } from '../../config/table-template.ts';
import { count, HivestreamError } from '../../errors.ts';
import type { Truncate } from '../../formats/records/decoder.ts';

const lastPartOf = (topic: string): string => topic.slice(topic.lastIndexOf('.') + 1).toLowerCase();

/** The topics that may feed a table that this one feeds, itself among them. Debezium names a topic after its table. */
export function topicsFeedingAlike(
  { table, where }: PipelineConfig,
  topics: readonly TopicDescription[],
  own: string,
): TopicDescription[] {
  const sources = templateOf(table)?.sources ?? [];
  const isByTable = sources.includes('$table') || [where?.$table ?? []].flat().length === 1;
  return topics.filter(
    ({ topic }) =>
      topic === own || !(sources.includes('$topic') || (isByTable && lastPartOf(topic) !== lastPartOf(own))),
  );
}

/** A truncate empties a table, so it must be sure which changes came before it. Only one Kafka partition has an order. */
export function assertOrderCertain(
  truncates: readonly Truncate[],
  config: PipelineConfig,
  topics: readonly TopicDescription[],
): void {
  for (const { topic, partition, offset, table } of truncates) {
    const doubt = doubtAbout(topic, config, topics);
    if (doubt === undefined) continue;
    throw new HivestreamError(
      'TRUNCATE_UNORDERED',
      `The source table${table ? ` ${JSON.stringify(table)}` : ''} was truncated (topic ${topic}, partition ${partition}, offset ${offset}), but ${doubt}.`,
      {
        fix:
          'Its batch was not committed. To keep the rows, skip truncates with `where: { $op: [insert, update, delete, snapshot] }`. ' +
          'To follow the source, skip them likewise until the pipeline has caught up, then empty the table in Hive and take a new snapshot of it.',
      },
    );
  }
}

function doubtAbout(topic: string, config: PipelineConfig, topics: readonly TopicDescription[]): string | undefined {
  if (templateOf(config.table)?.sources.some((source) => source !== '$table' && source !== '$topic'))
    return 'its rows may have gone to several tables';
  const feeding = topicsFeedingAlike(config, topics, topic);
  const other = feeding.find((each) => each.topic !== topic);
  if (other) return `the topic ${other.topic} may feed the same table`;
  const partitions = feeding[0]?.partitionCount ?? 0;
  if (partitions !== 1)
    return `the topic has ${count(partitions, 'partition')}, so it is not certain which changes came before that`;
  return undefined;
}
