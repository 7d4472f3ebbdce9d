import type { PipelineConfig } from '../config/pipeline.ts';
import { HttpPipeline } from './http/http-pipeline.ts';
import { KafkaPipeline } from './kafka/kafka-pipeline.ts';
import type { Pipeline, PipelineObserver, RequestPipeline } from './pipeline.ts';
import type { Runtime } from './runtime.ts';
import { Sink } from './sink/sink.ts';

export function createPipeline(
  config: PipelineConfig,
  runtime: Runtime,
  observer: PipelineObserver,
  { drain }: { readonly drain: boolean },
): Pipeline | RequestPipeline {
  const sink = new Sink(config, runtime, observer);
  return config.http ? new HttpPipeline(sink) : new KafkaPipeline(sink, drain);
}
