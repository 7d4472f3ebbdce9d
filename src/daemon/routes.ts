import type { IncomingMessage } from 'node:http';
import type { Config } from '../config/config.ts';
import type { PipelineConfig } from '../config/pipeline.ts';
import { asHivestreamError, HivestreamError } from '../errors.ts';
import { Access } from './access.ts';
import type { Metrics } from './metrics.ts';
import { errorReply, jsonReply, type Reply } from './reply.ts';
import type { Handler } from './server.ts';
import { Sidecar } from './sidecar.ts';
import { statusPage } from './status-page/page.ts';
import type { Supervised } from './supervised.ts';

export interface RouterContext {
  readonly config: Config;
  readonly pipelines: readonly Supervised[];
  readonly metrics: Metrics;
  readonly stopping: AbortSignal;
  readonly readOffsets: (pipeline: PipelineConfig) => Promise<object>;
}

type Page = (request: IncomingMessage) => Reply | Promise<Reply>;

const RECORDS_PATH = /^\/v1\/pipelines\/([^/]+)\/records$/;

export function createRouter(context: RouterContext): Handler {
  const { config, pipelines, metrics } = context;
  const access = new Access(config.http);
  const postRecords = recordsRoute(context, access);
  const startedAt = Date.now();
  const pages = new Map<string, Page>([
    // Only that the process answers: a restart would not bring Hive or Kafka back.
    ['/healthz', () => jsonReply(200, { alive: true })],
    ['/readyz', () => readiness(context)],
    [
      '/metrics',
      async () => ({ status: 200, type: metrics.registry.contentType, body: await metrics.registry.metrics() }),
    ],
    ['/v1/offsets', sharedWhilePending(() => storedOffsets(context))],
    [
      '/',
      ({ headers }) =>
        statusPage({
          pipelines: pipelines.map((each) => ({ status: each.status(), activity: each.activity })),
          memory: config.memory,
          startedAt,
          now: Date.now(),
          showRecords: access.maySeeRecords(headers),
          hasToken: access.hasToken,
        }),
    ],
  ]);

  return async (request, invite) => {
    const [path] = (request.url ?? '').split('?', 1);
    const [, name] = RECORDS_PATH.exec(path) ?? [];
    if (name !== undefined) return request.method === 'POST' ? postRecords(name, request, invite) : onlyAllow('POST');
    const page = pages.get(path);
    if (page === undefined) {
      const fix = `The routes are ${[...pages.keys()].join(', ')} and /v1/pipelines/NAME/records.`;
      throw new HivestreamError('NOT_FOUND', 'There is no such route.', { fix });
    }
    return request.method === 'GET' || request.method === 'HEAD' ? page(request) : onlyAllow('GET, HEAD');
  };
}

function recordsRoute(
  { config, pipelines, metrics }: RouterContext,
  access: Access,
): (name: string, request: IncomingMessage, invite: () => void) => Promise<Reply> {
  const sidecars = new Map<string, Sidecar>();
  for (const { config: settings, pipeline } of pipelines) {
    if (!settings.http || !('submit' in pipeline)) continue;
    sidecars.set(settings.name, new Sidecar(settings, pipeline, config.http.maxBodySize));
  }
  return async (name, request, invite) => {
    const sidecar = sidecars.get(name);
    const began = performance.now();
    let status = 200;
    try {
      access.checkWriter(request.headers);
      if (sidecar !== undefined) return jsonReply(status, await sidecar.post(request, invite));
      throw new HivestreamError('NOT_FOUND', 'No pipeline of this name takes records.', {
        fix: `Those with \`http: true\` are: ${[...sidecars.keys()].join(', ') || 'none'}.`,
      });
    } catch (error) {
      status = errorReply(error).status;
      throw error;
    } finally {
      if (sidecar !== undefined) metrics.answered(name, status, (performance.now() - began) / 1000);
    }
  };
}

function onlyAllow(methods: string): Reply {
  return errorReply(new HivestreamError('METHOD_NOT_ALLOWED', `This route takes ${methods}.`), { allow: methods });
}

/** Errors are given by code alone on the routes that are open to all, since a message may quote a record. */
function readiness({ pipelines, stopping }: RouterContext): Reply {
  const states = pipelines.map((each) => {
    const { name, state, error, concern } = each.status();
    return { name, state, code: error?.code, concern };
  });
  const ready = !stopping.aborted && states.every(({ state }) => state === 'running');
  return jsonReply(ready ? 200 : 503, { ready, pipelines: states });
}

async function storedOffsets({ pipelines, readOffsets }: RouterContext): Promise<Reply> {
  let status = 200;
  const reports = pipelines
    .filter(({ config }) => !config.http)
    .map(({ config }) =>
      readOffsets(config).catch((error) => {
        status = 503;
        return { pipeline: config.name, code: asHivestreamError(error).code };
      }),
    );
  const body = await Promise.all(reports);
  return jsonReply(status, body);
}

/** However many callers ask at once, Hive is asked once. */
function sharedWhilePending(read: () => Promise<Reply>): Page {
  let pending: Promise<Reply> | undefined;
  return () => {
    pending ??= read().finally(() => {
      pending = undefined;
    });
    return pending;
  };
}
