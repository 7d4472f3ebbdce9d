import { METADATA } from '../clients/kafka/apis.ts';
import { ClusterClient } from '../clients/kafka/client.ts';
import { kafkaSchema } from '../config/kafka.ts';
import { hasCode, isRetryable } from '../errors.ts';
import { pause } from '../time.ts';

const ATTEMPTS = 300;

/** The sandbox's broker creates a topic for a client that asks about it and allows that, as no other code of ours does. */
export async function createTopic(broker: string, topic: string): Promise<void> {
  const kafka = kafkaSchema.parse({ brokers: [broker] });
  const client = new ClusterClient({ kafka, kerberos: undefined });
  try {
    for (let attempt = 1; ; attempt++) {
      try {
        await client.pool.at(kafka.brokers[0]).call(METADATA, [[topic], true, false]);
        await client.metadata.describe({ topics: [topic] });
        return;
      } catch (error) {
        if (attempt === ATTEMPTS || !(isRetryable(error) || hasCode(error, 'TOPIC_NOT_FOUND'))) throw error;
      }
      await pause(100);
    }
  } finally {
    await client.close();
  }
}
