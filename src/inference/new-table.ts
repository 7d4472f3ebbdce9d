import type { KafkaCluster } from '../clients/kafka/kafka.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import { topicsOf } from '../config/topics.ts';
import { configError, HivestreamError, messageOf } from '../errors.ts';
import { parseType } from '../schema/type-names.ts';
import type { Field } from '../schema/types.ts';
import { mappedColumns } from './columns.ts';
import { recordFields } from './record-fields.ts';
import { sampleTopics, type TopicSample } from './sample.ts';

const STATE_THEM = 'State them in `createTable.columns`.';

/** The columns of the table that a pipeline creates, without its partition columns. */
export async function columnsForNewTable(pipeline: PipelineConfig, kafka: KafkaCluster | undefined): Promise<Field[]> {
  const { columns: stated, partitionedBy = {} } = pipeline.createTable ?? {};
  const partitions = new Set(Object.keys(partitionedBy).map((name) => name.toLowerCase()));
  const all = stated ? statedColumns(stated) : mappedColumns(await fieldsOf(pipeline, kafka), pipeline.columns);
  const columns = all.filter(({ name }) => !partitions.has(name));
  if (columns.length > 0) return columns;
  throw configError(`The table ${pipeline.table} would have no column besides its partitions.`, STATE_THEM);
}

function statedColumns(types: Readonly<Record<string, string>>): Field[] {
  const names = new Set<string>();
  return Object.entries(types).map(([spelling, type]) => {
    const name = spelling.toLowerCase();
    if (names.has(name)) throw configError(`\`createTable.columns\` names ${name} twice.`, 'Remove one.');
    names.add(name);
    try {
      return { name, type: parseType(type) };
    } catch (error) {
      throw configError(`createTable.columns.${spelling}: ${messageOf(error)}`);
    }
  });
}

async function fieldsOf(pipeline: PipelineConfig, kafka: KafkaCluster | undefined): Promise<Field[]> {
  const { format, table } = pipeline;
  const isUnnamed = format.type === 'delimited' || (format.type === 'regex' && !/\(\?P?</.test(format.pattern));
  if (isUnnamed && !format.fields) {
    throw configError(
      `The columns of ${table} have no names.`,
      'Give them in `format.fields` or `createTable.columns`.',
    );
  }
  const fields = await recordFields(format, async (): Promise<TopicSample> => {
    if (kafka) return sampleTopics(kafka, topicsOf(pipeline));
    throw configError(`An HTTP pipeline has no topic to learn the columns of ${table} from.`, STATE_THEM);
  });
  if (fields.length > 0) return fields;
  throw new HivestreamError(
    'SAMPLE_EMPTY',
    `No record in the format ${format.type} shows the columns of ${table} yet.`,
    {
      fix: 'Send one, or state them in `createTable.columns`.',
      retryable: true,
    },
  );
}
