import type { TopicDescription } from '../../clients/kafka/kafka.ts';
import type { PipelineConfig } from '../../config/pipeline.ts';
import { templateOf } from '../../config/table-template.ts';
import { count, HivestreamError } from '../../errors.ts';
import type { Truncate } from '../../formats/records/decoder.ts';

/** How the names of a source table's topics end. Empty if this one is not named after it, so that any may carry it. */
function endingOf(topic: string, sourceTable: string = topic.slice(topic.lastIndexOf('.') + 1)): string {
  const ending = `.${topic}`.slice(-sourceTable.length - 1).toLowerCase();
  return /^[._-]/.test(ending) && ending.slice(1) === sourceTable.toLowerCase() ? ending : '';
}

/** The topics that may feed a table that this one feeds, itself among them. Debezium names a topic after its table. */
export function topicsFeedingAlike(
  { table, where }: PipelineConfig,
  topics: readonly TopicDescription[],
  own: string,
  sourceTable?: string,
): TopicDescription[] {
  const sources = templateOf(table)?.sources ?? [];
  if (sources.includes('$topic')) return topics.filter(({ topic }) => topic.toLowerCase() === own.toLowerCase());
  const isByTable = sources.includes('$table') || [where?.$table ?? []].flat().length === 1;
  const ending = isByTable ? endingOf(own, sourceTable) : '';
  return topics.filter(({ topic }) => `.${topic}`.toLowerCase().endsWith(ending));
}

/** A truncate empties a table, so it must be sure which changes came before it. Only one Kafka partition has an order. */
export function assertOrderCertain(
  truncates: readonly Truncate[],
  config: PipelineConfig,
  topics: readonly TopicDescription[],
): void {
  for (const truncate of truncates) {
    const { topic, partition, offset, table } = truncate;
    const doubt = doubtAbout(truncate, config, topics);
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

function doubtAbout(
  { topic, table }: Truncate,
  config: PipelineConfig,
  topics: readonly TopicDescription[],
): string | undefined {
  if (templateOf(config.table)?.sources.some((source) => source !== '$table' && source !== '$topic'))
    return 'its rows may have gone to several tables';
  const feeding = topicsFeedingAlike(config, topics, topic, table);
  const other = feeding.find((each) => each.topic !== topic);
  if (other) return `the topic ${other.topic} may feed the same table`;
  const partitions = feeding[0]?.partitionCount ?? 0;
  if (partitions !== 1)
    return `the topic has ${count(partitions, 'partition')}, so it is not certain which changes came before that`;
  return undefined;
}
