import { hive4 } from '../../../support/hive.ts';
import { createTopic, produce, type TestMessage } from '../../../support/kafka.ts';
import { uniqueName } from '../../../support/servers.ts';

let database: Promise<string> | undefined;

/** A new table on Hive 4 and a topic with these messages, as a pipeline's settings. */
export async function tableAndTopic(columns: string, messages: TestMessage[], partitionedBy?: string) {
  database ??= hive4.createDatabase();
  const table = `${await database}.${uniqueName('t')}`;
  const partitioning = partitionedBy ? `PARTITIONED BY (${partitionedBy})` : '';
  // Hive reads this type from text alone.
  const storage = columns.includes('local time zone')
    ? "TEXTFILE TBLPROPERTIES ('transactional'='true', 'transactional_properties'='insert_only')"
    : "ORC TBLPROPERTIES ('transactional'='true')";
  await hive4.query(`CREATE TABLE ${table} (${columns}) ${partitioning} STORED AS ${storage}`);
  const topic = await createTopic();
  await produce(topic, messages);
  return { table, topics: [topic] };
}

/** In the order of the first column, a number. Sorting here spares Hive a job. */
export async function sortedRows(sql: string) {
  return (await hive4.query(sql)).sort((left, right) => Number(left[0]) - Number(right[0]));
}
