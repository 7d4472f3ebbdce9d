import { onTestFinished } from 'vitest';
import { parseConfig } from '../../../src/config/load.ts';
import { Metrics } from '../../../src/daemon/metrics.ts';
import { createRouter } from '../../../src/daemon/routes.ts';
import { serve } from '../../../src/daemon/server.ts';
import { Supervised } from '../../../src/daemon/supervised.ts';
import { silentLogger } from '../../../src/log.ts';
import { call } from '../../support/daemon.ts';

/** The real HTTP server, over a pipeline that the test can hold up, fail, or give any status. */
export async function serveStandIn({ http = {}, capacity = 2 ** 20, status = {}, settings = {} } = {}) {
  const config = parseConfig({
    http: { listen: '127.0.0.1:0', ...http },
    pipelines: [{ name: 'p', http: true, table: 't', ...settings }],
  });
  const pipeline = {
    capacity,
    columns: [],
    submissions: [],
    commit: async () => {},
    current: {
      name: 'p',
      table: 'default.t',
      source: 'http',
      state: 'running',
      partitions: [],
      tables: [],
      bufferedBytes: 0,
      ...status,
    },
    status: () => pipeline.current,
    async submit(submission) {
      pipeline.submissions.push(submission);
      await pipeline.commit();
      return { stored: submission.bounds.length / 2, rejectedCount: 0, rejected: [], repeated: false };
    },
  };
  const metrics = new Metrics(() => [pipeline.current], config.memory);
  const supervised = new Supervised(config.pipelines[0], metrics.observer('p'), (observer) =>
    Object.assign(pipeline, { observer }),
  );
  const stop = new AbortController();
  const router = createRouter({ config, pipelines: [supervised], metrics, stopping: stop.signal, readOffsets: null });
  const server = await serve(config.http, router, silentLogger);
  onTestFinished(() => server.close());
  const records = `${server.url}/v1/pipelines/p/records`;
  return {
    url: server.url,
    records,
    pipeline,
    stop,
    get: (path, headers = {}) => call(server.url + path, { headers }),
    post: (body, headers = {}, query = '') =>
      call(records + query, {
        method: 'POST',
        body,
        duplex: 'half',
        headers: { 'content-type': 'application/x-ndjson', ...headers },
      }),
  };
}

export function commitReport(changes = {}) {
  const report = { transactionId: 7, rows: 10, rejects: [], tombstones: 0, tablePartitions: 1, files: 1, bytes: 900 };
  return { ...report, tables: [], goodRecords: 10, skipped: 0, seconds: 0.04, ...changes };
}
