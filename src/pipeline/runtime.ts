import type { Config } from '../config/config.ts';
import { EncoderPool } from '../encode/pool.ts';
import { configError } from '../errors.ts';
import type { KafkaCluster } from '../kafka/source.ts';
import type { Logger } from '../log.ts';
import { connectMetastore } from '../metastore/client.ts';
import { openStorage } from '../storage/open.ts';
import type { Warehouse } from '../table/store.ts';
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
    return (await import('../kafka/cluster.ts')).connectKafka(config, log);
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
