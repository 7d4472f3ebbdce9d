// Records what Debezium sends for the steps of `demo --cdc`, for machines that have no PostgreSQL.
import { writeFileSync } from 'node:fs';
import { startKafka } from '../src/sandbox/kafka.ts';
import { liveShop, RECORDING, type Recorded, SHOP, SHOP_SQL, type ShopStep } from '../src/sandbox/shop.ts';
import { kafkaClient, useBroker, withAdmin } from '../test/support/kafka.ts';
import { uniqueName, waitFor } from '../test/support/servers.ts';
import { reportingSandbox } from '../test/support/start-servers.ts';

/** How many records each step gives. A delete brings a tombstone, and a change of key is a delete and an insert. */
const RECORDS: Record<ShopStep, number> = { open: 5, trade: 4, correct: 4, grow: 3 };

const sandbox = reportingSandbox();
const broker = await startKafka(sandbox);
useBroker(broker);
const shop = await liveShop(sandbox, broker);
const group = uniqueName('recorder');
const recording: Recorded[] = [];
const seen = new Set<string>();

/** A consumer sees only the topics that there were when it began, so each step has its own. */
async function record(step: ShopStep, topics: string[]): Promise<void> {
  await waitFor('the topics', async () => {
    const existing = await withAdmin((admin) => admin.listTopics());
    return topics.every((topic) => existing.includes(topic));
  });
  const consumer = kafkaClient().consumer({ groupId: `${group}_${step}`, maxWaitTimeInMs: 200 });
  const end = seen.size + RECORDS[step];
  await consumer.subscribe({ topics, fromBeginning: true });
  await consumer.run({
    async eachMessage({ topic, message: { offset, key, value, headers = {} } }) {
      if (seen.has(`${topic} ${offset}`)) return;
      seen.add(`${topic} ${offset}`);
      const texts = Object.fromEntries(Object.entries(headers).map(([name, text]) => [name, String(text)]));
      recording.push({ step, topic, key: String(key), value: value?.toString(), headers: texts });
    },
  });
  await waitFor(`the records of the step ${step}`, () => seen.size === end);
  await consumer.disconnect();
}

for (const step of Object.keys(SHOP_SQL) as ShopStep[]) {
  const tables = await shop(step);
  const topics = Object.keys(tables).map((table) => `${SHOP}.public.${table}`);
  await record(step, topics);
  recording.push({ step, tables });
}
writeFileSync(RECORDING, recording.map((entry) => `${JSON.stringify(entry)}\n`).join(''));
await sandbox.stop();
