import { existsSync, readFileSync } from 'node:fs';
import type { Config } from '../../../config/config.ts';
import { loadConfig, parseConfig } from '../../../config/load.ts';
import { configError } from '../../../errors.ts';
import { ConfigTemplate, type Settings } from './config-template.ts';
import type { InferOptions } from './infer.ts';

const DEFAULT_METASTORE = 'thrift://localhost:9083';

/** The connections to use, and the settings to print around the pipeline. */
export function startingPoint({ brokers, metastore, config: path }: InferOptions): {
  config: Config;
  template: ConfigTemplate;
} {
  if (brokers !== undefined) {
    const template = new ConfigTemplate('');
    const settings = { hive: { metastore: metastore ?? DEFAULT_METASTORE }, kafka: { brokers: brokers.split(',') } };
    return { config: parseConfig(Object.assign(template.settings, settings)), template };
  }
  if (!existsSync(path)) {
    throw configError(
      `There is no configuration ${path}.`,
      'Say where Kafka is with --brokers HOST:PORT, or with -c FILE.',
    );
  }
  const config = loadConfig(path);
  const bytes = readFileSync(path);
  const template = new ConfigTemplate(new TextDecoder(bytes[0] === 0xff ? 'utf-16le' : 'utf-8').decode(bytes));
  const hive = template.settings.hive as Settings | undefined;
  if (metastore !== undefined || (!hive && config.hive.metastore.length === 0)) {
    template.settings.hive = { ...hive, metastore: metastore ?? DEFAULT_METASTORE };
  }
  return { config, template };
}
