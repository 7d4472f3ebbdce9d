import * as z from 'zod';
import { availableCores } from './cores.ts';
import { hiveSchema } from './hive.ts';
import { httpSchema, writesAreExposed } from './http.ts';
import { kafkaSchema } from './kafka.ts';
import { kerberosSchema } from './kerberos.ts';
import { pipelineSchema } from './pipeline.ts';
import { storageSchema } from './storage.ts';
import { rejectLoop } from './topics.ts';
import { duration, size } from './units.ts';

const LEAST_MEMORY = 2 ** 20;

const logSchema = z.strictObject({
  level: z
    .enum(['trace', 'debug', 'info', 'warn', 'error', 'silent'])
    .default('info')
    .describe('The least severe lines that are written.'),
  format: z
    .enum(['auto', 'json', 'pretty'])
    .default('auto')
    .describe('`auto` is `pretty` on a terminal and `json` elsewhere.'),
});

export const configSchema = z
  .strictObject({
    hive: hiveSchema.prefault({}).describe('Where the metastore and HiveServer2 are.'),
    kafka: kafkaSchema.optional().describe('The cluster to read. Only pipelines with topics need it.'),
    kerberos: kerberosSchema.optional().describe('The identity that is shown to Kerberised services.'),
    storage: storageSchema.prefault({}).describe("How to reach the tables' files."),
    http: httpSchema.prefault({}).describe('The server for metrics, probes, the status page and sidecar input.'),
    memory: size
      .refine((bytes) => bytes >= LEAST_MEMORY, 'Give at least 1MB, with its unit.')
      .prefault('256MB')
      .describe('The one budget for buffered data, across all pipelines. The process needs more than this.'),
    workers: z
      .int()
      .min(1)
      .max(256)
      .optional()
      .transform((workers) => workers ?? availableCores())
      .describe('Threads that decode and compress. The default is the cores that the process is given.'),
    shutdownTimeout: duration.prefault('25s').describe('How long the last commits may take after SIGTERM or SIGINT.'),
    log: logSchema.prefault({}).describe('The log, on standard error.'),
    pipelines: z.array(pipelineSchema).default([]).describe('Each streams one source into its table or tables.'),
  })
  .superRefine((config, context) => {
    const complain = (path: PropertyKey[], message: string): void =>
      context.addIssue({ code: 'custom', path, message });
    const names = new Set<string>();
    for (const [index, pipeline] of config.pipelines.entries()) {
      // A name becomes a folder and a lock in Hive, and neither is sure to keep letter case.
      const name = pipeline.name.toLowerCase();
      if (names.has(name)) {
        complain(['pipelines', index, 'name'], 'Another pipeline has this name. Letter case does not tell them apart.');
      }
      names.add(name);
      const loop = rejectLoop(pipeline, config.pipelines) ?? [];
      if (loop.length > 1) {
        const way = [...loop, pipeline].map((each) => each.name).join(', ');
        complain(
          ['pipelines', index, 'rejects', 'topic'],
          `A bad record would go round the pipelines ${way} without end. Name a topic that the next of them does not read.`,
        );
      }
      if (config.kafka === undefined && (!pipeline.http || pipeline.rejects.policy === 'topic')) {
        complain(['pipelines', index], 'This pipeline uses Kafka. Add `kafka: { brokers: [HOST:PORT] }` at the top.');
      }
    }
    if (config.pipelines.some((pipeline) => pipeline.http) && writesAreExposed(config.http)) {
      complain(
        ['http', 'listen'],
        'Anyone who reaches this address could write to Hive. Set `http.token`, or `http.allowAnonymousWrites: true`.',
      );
    }
  });

export type Config = z.output<typeof configSchema>;
export type LogConfig = z.output<typeof logSchema>;
