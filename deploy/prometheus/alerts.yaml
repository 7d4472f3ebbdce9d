# Each alert has an entry of the same name in the runbook, in docs/operations.md.
groups:
  - name: hivestream
    rules:
      - alert: HivestreamDown
        expr: up{job=~".*hivestream.*"} == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer Prometheus."
          runbook: docs/operations.md#hivestreamdown

      - alert: HivestreamPipelineFailed
        expr: max by (job, pipeline) (hivestream_pipeline_state{state="failed"}) == 1
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pipeline }} has stopped, and will not recover by itself."
          runbook: docs/operations.md#hivestreampipelinefailed

      # A pipeline that cannot reach Kafka or Hive may own no partitions, and so show no lag.
      - alert: HivestreamPipelineRetrying
        expr: max by (job, pipeline) (hivestream_pipeline_state{state=~"starting|retrying"}) == 1
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} has been waiting out an outage for 10 minutes."
          runbook: docs/operations.md#hivestreampipelineretrying

      # Aggregated, so that a partition which moves between replicas or restarts keeps its timer.
      - alert: HivestreamStalled
        expr: |
          max by (job, pipeline, topic, partition) (hivestream_consumer_lag_records) > 0
          and
          max by (job, pipeline, topic, partition) (changes(hivestream_committed_offset[5m])) == 0
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pipeline }} has records waiting in {{ $labels.topic }}/{{ $labels.partition }}, and commits none."
          runbook: docs/operations.md#hivestreamstalled

      # Lag rises and falls with every batch, so it is the troughs that are compared.
      - alert: HivestreamLagGrowing
        expr: |
          min_over_time(sum by (job, pipeline) (hivestream_consumer_lag_records)[10m:30s])
          > min_over_time(sum by (job, pipeline) (hivestream_consumer_lag_records)[10m:30s] offset 10m)
          > 300 * sum by (job, pipeline) (rate(hivestream_records_committed_total[10m]))
          > 10000
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} is more than five minutes behind, and falling further back."
          runbook: docs/operations.md#hivestreamlaggrowing

      - alert: HivestreamRejects
        expr: |
          sum by (job, pipeline) (rate(hivestream_records_rejected_total[10m]))
          / sum by (job, pipeline) (rate(hivestream_records_committed_total[10m]))
          > 0.01
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} rejects {{ $value | humanizePercentage }} of its records."
          runbook: docs/operations.md#hivestreamrejects

      # On a quiet topic, the first record after a restart may be a bad one. That should wake nobody.
      - alert: HivestreamMostlyRejected
        expr: |
          max by (job, pipeline) (hivestream_pipeline_concern{code="MOSTLY_REJECTED"}) == 1
          unless sum by (job, pipeline) (hivestream_records_rejected_total) == 1
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pipeline }} rejects more records than it stores."
          runbook: docs/operations.md#hivestreammostlyrejected

      - alert: HivestreamAllSkipped
        expr: max by (job, pipeline) (hivestream_pipeline_concern{code="ALL_SKIPPED"}) == 1
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} skips every record that it reads."
          runbook: docs/operations.md#hivestreamallskipped

      - alert: HivestreamNotices
        expr: sum by (job, pipeline, code) (rate(hivestream_notices_total[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.pipeline }} keeps storing rows with {{ $labels.code }}."
          runbook: docs/operations.md#hivestreamnotices

      # The pipeline stands in the oldest fifth of the log and is not gaining. A backfill that gains is left alone.
      - alert: HivestreamRetentionClose
        expr: |
          max by (job, pipeline, topic, partition) (
            hivestream_consumer_lag_records > 4 * (hivestream_committed_offset - hivestream_earliest_offset)
            and
            delta(hivestream_committed_offset[30m]) <= delta(hivestream_earliest_offset[30m])
          )
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Retention is about to delete records of {{ $labels.topic }}/{{ $labels.partition }} that {{ $labels.pipeline }} has not stored."
          runbook: docs/operations.md#hivestreamretentionclose

      - alert: HivestreamOffsetsLost
        expr: |
          sum by (job, pipeline) (
            increase(hivestream_offsets_lost_total[1h]) > 0
            or
            hivestream_offsets_lost_total > 0 unless hivestream_offsets_lost_total offset 1h
          )
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.pipeline }} has passed over records that Kafka no longer had."
          runbook: docs/operations.md#hivestreamoffsetslost
