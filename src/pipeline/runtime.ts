import type { KafkaCluster } from '../clients/kafka/kafka.ts';
import { connectMetastore } from '../clients/metastore/client.ts';
import { openStorage } from '../clients/storage/open.ts';
import type { Config } from '../config/config.ts';
import { configError } from '../errors.ts';
import type { Logger } from '../log.ts';
import type { Warehouse } from '../tables/store.ts';
import { EncoderPool } from '../workers/pool.ts';
import { type Budget, divideBudget } from './budget.ts';

/** What the pipelines of one process share. Nothing connects or starts until it is used. */
export interface Runtime extends Warehouse {
  readonly config: Config;
  readonly pool: EncoderPool;
  /** For each pipeline. */
  readonly budget: Budget;
  kafka(): Promise<KafkaCluster>;
  close(): Promise<void>;
}

export function openRuntime(config: Config, log: Logger): Runtime {
  const metastore = connectMetastore(config, log);
  const storage = openStorage(config, log);
  const pool = new EncoderPool(config.workers);
  let kafka: Promise<KafkaCluster> | undefined;

  async function loadKafka(): Promise<KafkaCluster> {
    if (!config.kafka) throw configError('This needs Kafka, and none is configured.', 'Set `kafka.brokers`.');
    return (await import('../clients/kafka/cluster.ts')).connectKafka(config, log);
  }

  return {
    config,
    log,
    metastore,
    storage,
    pool,
    budget: divideBudget(config.memory, config.pipelines.length, config.workers),
    kafka(): Promise<KafkaCluster> {
      kafka ??= loadKafka();
      return kafka;
    },
    async close(): Promise<void> {
      await Promise.allSettled([
        kafka?.then((cluster) => cluster.close()),
        pool.close(),
        storage.close(),
        metastore.close(),
      ]);
    },
  };
}
