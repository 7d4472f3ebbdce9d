import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { Notice } from '../formats/records/decoder.ts';
import type {
  Concern,
  PartitionStatus,
  PipelineObserver,
  PipelineState,
  PipelineStatus,
  Stage,
} from '../pipeline/pipeline.ts';

const STATES: readonly PipelineState[] = ['starting', 'running', 'retrying', 'stopped', 'failed'];
const CONCERNS: readonly Concern['code'][] = ['MOSTLY_REJECTED', 'ALL_SKIPPED'];
const NOTICES: readonly Notice['code'][] = [
  'PATH_MISMATCH',
  'PARTITION_OVERRIDDEN',
  'VALUE_UNAVAILABLE',
  'FIELD_NOT_IN_SCHEMA',
];
const STAGES: readonly Stage[] = ['fetch', 'decode', 'encode', 'lock', 'write', 'commit'];
const SECONDS = [0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 120];

type Labels = Record<string, string | number>;
type Series = readonly [labels: Labels, value: number | undefined];

export function lagOf({ committedOffset, latestOffset }: PartitionStatus): number | undefined {
  return latestOffset === undefined ? undefined : Math.max(0, latestOffset - committedOffset);
}

/** No label takes its value from a record or a request, but for the name of a table that exists. So callers cannot multiply the series. */
export class Metrics {
  readonly registry = new Registry();
  readonly #statuses: () => readonly PipelineStatus[];

  readonly #totals = {
    rows: this.#counter('rows_committed_total', 'Rows committed, to all tables together.'),
    records: this.#counter('records_committed_total', 'Records that were stored, rejected or skipped.'),
    skipped: this.#counter('records_skipped_total', 'Records that are not bad and gave no row.'),
    rejects: this.#counter('records_rejected_total', 'Records that were rejected, counted at their commit.'),
    tombstones: this.#counter('tombstones_total', 'Records with no value.'),
    files: this.#counter('files_written_total', 'Data files committed.'),
    bytes: this.#counter('bytes_written_total', 'Bytes of the data files committed.'),
    retries: this.#counter('retries_total', 'Failures after which the pipeline tried again.'),
    rebalances: this.#counter('rebalances_total', 'Changes to the Kafka partitions that this replica owns.'),
    takeovers: this.#counter('fence_takeovers_total', "Former owners' transactions that this replica aborted."),
    lost: this.#counter('offsets_lost_total', 'Offsets passed over under `onDataLoss: continue`.'),
  };
  readonly #byTable = {
    rows: this.#counter('table_rows_committed_total', 'Rows committed to each table.', ['table']),
    deletedRows: this.#counter('table_rows_deleted_total', 'Stored rows that were deleted or replaced.', ['table']),
    outdatedChanges: this.#counter('table_changes_outdated_total', 'Changes older than their row.', ['table']),
  };
  readonly #rejectReasons = this.#counter('reject_reasons_total', 'Rejected records, by their code.', ['code']);
  readonly #notices = this.#counter('notices_total', 'Doubtful values in rows that were stored, by code.', ['code']);
  readonly #stageSeconds = this.#counter('stage_seconds_total', 'Time spent in each stage. Stages overlap.', ['stage']);
  readonly #requests = this.#counter('http_requests_total', 'Sidecar requests, by status.', ['status']);
  readonly #commitSeconds = this.#histogram('commit_duration_seconds', 'How long each commit took.');
  readonly #requestSeconds = this.#histogram('http_request_duration_seconds', 'How long each sidecar request took.');
  readonly #lastCommit = this.#gauge('last_commit_timestamp_seconds', 'When this replica last committed.');

  constructor(statuses: () => readonly PipelineStatus[], memoryBudget: number) {
    this.#statuses = statuses;
    this.#pipelineGauge('pipeline_state', '1 for the state that the pipeline is in, else 0.', ['state'], (status) =>
      STATES.map((state) => [{ state }, Number(state === status.state)]),
    );
    this.#pipelineGauge('pipeline_error', '1, with the code of the error that holds it up.', ['code'], ({ error }) =>
      error === undefined ? [] : [[{ code: error.code }, 1]],
    );
    this.#pipelineGauge('pipeline_concern', '1 while it stores little of what it reads, else 0.', ['code'], (status) =>
      CONCERNS.map((code) => [{ code }, Number(code === status.concern?.code)]),
    );
    this.#pipelineGauge('tables', 'Tables that this replica has committed to.', [], ({ tables }) => [
      [{}, tables.length],
    ]);
    this.#pipelineGauge('buffered_bytes', 'Bytes held and not yet committed.', [], ({ bufferedBytes }) => [
      [{}, bufferedBytes],
    ]);
    this.#pipelineGauge('watermark_timestamp_seconds', 'Event time up to which the table is whole.', [], (status) => [
      [{}, status.watermark === undefined ? undefined : status.watermark / 1000],
    ]);
    this.#partitionGauge('committed_offset', 'The next offset to read, as Hive has it.', (p) => p.committedOffset);
    this.#partitionGauge('earliest_offset', 'The oldest offset that Kafka still has.', (p) => p.earliestOffset);
    this.#partitionGauge('consumer_lag_records', 'Offsets in Kafka that are not yet committed to Hive.', lagOf);
    this.#gauge('memory_budget_bytes', 'The setting `memory`.', []).set(memoryBudget);
    this.#addProcessMetrics();
  }

  /** Also starts the pipeline's counters at zero, so that `increase()` sees their first step. */
  observer(pipeline: string): PipelineObserver {
    const labels = { pipeline };
    const totals = this.#totals;
    for (const counter of Object.values(totals)) counter.inc(labels, 0);
    for (const stage of STAGES) this.#stageSeconds.inc({ pipeline, stage }, 0);
    for (const code of NOTICES) this.#notices.inc({ pipeline, code }, 0);
    this.#commitSeconds.zero(labels);
    return {
      committed: (report) => {
        totals.rows.inc(labels, report.rows);
        totals.records.inc(labels, report.goodRecords + report.rejects.length + report.skipped);
        totals.skipped.inc(labels, report.skipped);
        totals.rejects.inc(labels, report.rejects.length);
        totals.tombstones.inc(labels, report.tombstones);
        totals.files.inc(labels, report.files);
        totals.bytes.inc(labels, report.bytes);
        for (const { table, rows, deletedRows = 0, outdatedChanges = 0 } of report.tables) {
          this.#byTable.rows.inc({ pipeline, table }, rows);
          this.#byTable.deletedRows.inc({ pipeline, table }, deletedRows);
          this.#byTable.outdatedChanges.inc({ pipeline, table }, outdatedChanges);
        }
        for (const { code } of report.rejects) this.#rejectReasons.inc({ pipeline, code });
        for (const { code, count } of report.notices ?? []) this.#notices.inc({ pipeline, code }, count);
        this.#commitSeconds.observe(labels, report.seconds);
        this.#lastCommit.setToCurrentTime(labels);
      },
      retried: () => totals.retries.inc(labels),
      rebalanced: () => totals.rebalances.inc(labels),
      tookOver: () => totals.takeovers.inc(labels),
      lostOffsets: (count) => totals.lost.inc(labels, count),
      spent: (stage, seconds) => this.#stageSeconds.inc({ pipeline, stage }, seconds),
    };
  }

  answered(pipeline: string, status: number, seconds: number): void {
    this.#requests.inc({ pipeline, status });
    this.#requestSeconds.observe({ pipeline }, seconds);
  }

  #naming(name: string, help: string): { name: string; help: string; registers: Registry[] } {
    return { name: `hivestream_${name}`, help, registers: [this.registry] };
  }

  #counter(name: string, help: string, labels: string[] = []): Counter {
    return new Counter({ ...this.#naming(name, help), labelNames: ['pipeline', ...labels] });
  }

  #histogram(name: string, help: string): Histogram {
    return new Histogram({ ...this.#naming(name, help), labelNames: ['pipeline'], buckets: SECONDS });
  }

  #gauge(name: string, help: string, labelNames = ['pipeline'], collect?: () => void): Gauge {
    return new Gauge({ ...this.#naming(name, help), labelNames, collect });
  }

  /** Rebuilt at each scrape, so that the series of a revoked partition or a past error go away. */
  #pipelineGauge(name: string, help: string, labels: string[], read: (status: PipelineStatus) => Series[]): void {
    const gauge = this.#gauge(name, help, ['pipeline', ...labels], () => {
      gauge.reset();
      for (const status of this.#statuses()) {
        for (const [own, value] of read(status)) {
          if (value !== undefined) gauge.set({ pipeline: status.name, ...own }, value);
        }
      }
    });
  }

  #partitionGauge(name: string, help: string, read: (partition: PartitionStatus) => number | undefined): void {
    this.#pipelineGauge(name, help, ['topic', 'partition'], ({ partitions }) =>
      partitions.map((each) => [{ topic: each.topic, partition: each.partition }, read(each)]),
    );
  }

  /** Node's own series are left out: they see the main thread only, and sampling its event loop costs idle CPU. */
  #addProcessMetrics(): void {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 60_000 });
    for (const { name } of this.registry.getMetricsAsArray()) {
      if (name.startsWith('nodejs_')) this.registry.removeSingleMetric(name);
    }
  }
}
