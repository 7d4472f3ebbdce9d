# promtool test rules deploy/prometheus/alerts.test.yaml
rule_files: [alerts.yaml]
evaluation_interval: 1m
tests:
  - name: a daemon that stays away is down, and one that restarts is not
    interval: 1m
    input_series:
      - { series: 'up{job="hivestream",instance="gone"}', values: 1 0x10 }
      - { series: 'up{job="hivestream",instance="restarted"}', values: 1 0 0 1x8 }
      - { series: 'up{job="other",instance="other"}', values: 0x11 }
    alert_rule_test:
      - { eval_time: 2m, alertname: HivestreamDown }
      - eval_time: 8m
        alertname: HivestreamDown
        exp_alerts:
          - exp_labels: { job: hivestream, instance: gone, severity: critical }
            exp_annotations:
              summary: gone does not answer Prometheus.
              runbook: docs/operations.md#hivestreamdown

  - name: a failure alerts at once, and an outage when it lasts
    interval: 1m
    input_series:
      - { series: 'hivestream_pipeline_state{job="hivestream",pipeline="broken",state="failed"}', values: 0 1x15 }
      - { series: 'hivestream_pipeline_state{job="hivestream",pipeline="cut",state="retrying"}', values: 0 1x15 }
      - { series: 'hivestream_pipeline_state{job="hivestream",pipeline="blip",state="retrying"}', values: 0 1x4 0x10 }
    alert_rule_test:
      - eval_time: 1m
        alertname: HivestreamPipelineFailed
        exp_alerts:
          - exp_labels: { job: hivestream, pipeline: broken, severity: critical }
            exp_annotations:
              summary: broken has stopped, and will not recover by itself.
              runbook: docs/operations.md#hivestreampipelinefailed
      - { eval_time: 5m, alertname: HivestreamPipelineRetrying }
      - eval_time: 12m
        alertname: HivestreamPipelineRetrying
        exp_alerts:
          - exp_labels: { job: hivestream, pipeline: cut, severity: warning }
            exp_annotations:
              summary: cut has been waiting out an outage for 10 minutes.
              runbook: docs/operations.md#hivestreampipelineretrying

  - name: waiting records with no commit are a stall, and a quiet or busy topic is not
    interval: 1m
    input_series:
      - {
          series: 'hivestream_consumer_lag_records{job="hivestream",pipeline="stuck",topic="t",partition="0"}',
          values: 5x30,
        }
      - {
          series: 'hivestream_committed_offset{job="hivestream",pipeline="stuck",topic="t",partition="0"}',
          values: 100x30,
        }
      - {
          series: 'hivestream_consumer_lag_records{job="hivestream",pipeline="quiet",topic="t",partition="0"}',
          values: 0x19 1 0x10,
        }
      - {
          series: 'hivestream_committed_offset{job="hivestream",pipeline="quiet",topic="t",partition="0"}',
          values: 100x20 101x10,
        }
      - {
          series: 'hivestream_consumer_lag_records{job="hivestream",pipeline="busy",topic="t",partition="0"}',
          values: 500x30,
        }
      - {
          series: 'hivestream_committed_offset{job="hivestream",pipeline="busy",topic="t",partition="0"}',
          values: 0+1000x30,
        }
    alert_rule_test:
      - { eval_time: 5m, alertname: HivestreamStalled }
      - eval_time: 20m
        alertname: HivestreamStalled
        exp_alerts:
          - exp_labels: { job: hivestream, pipeline: stuck, topic: t, partition: "0", severity: critical }
            exp_annotations:
              summary: stuck has records waiting in t/0, and commits none.
              runbook: docs/operations.md#hivestreamstalled

  - name: lag that grows alerts, and lag that is level, shrinking or worth only seconds does not
    interval: 1m
    input_series:
      - {
          series: 'hivestream_consumer_lag_records{job="hivestream",pipeline="losing",topic="t",partition="0"}',
          values: 0+50000x60,
        }
      - { series: 'hivestream_records_committed_total{job="hivestream",pipeline="losing"}', values: 0+60000x60 }
      - {
          series: 'hivestream_consumer_lag_records{job="hivestream",pipeline="level",topic="t",partition="0"}',
          values: 900000x60,
        }
      - { series: 'hivestream_records_committed_total{job="hivestream",pipeline="level"}', values: 0+60000x60 }
      - {
          series: 'hivestream_consumer_lag_records{job="hivestream",pipeline="gaining",topic="t",partition="0"}',
          values: 9000000-50000x60,
        }
      - { series: 'hivestream_records_committed_total{job="hivestream",pipeline="gaining"}', values: 0+60000x60 }
      - {
          series: 'hivestream_consumer_lag_records{job="hivestream",pipeline="rush",topic="t",partition="0"}',
          values: 100000+1000x60,
        }
      - { series: 'hivestream_records_committed_total{job="hivestream",pipeline="rush"}', values: 0+6000000x60 }
    alert_rule_test:
      - { eval_time: 15m, alertname: HivestreamLagGrowing }
      - eval_time: 50m
        alertname: HivestreamLagGrowing
        exp_alerts:
          - exp_labels: { job: hivestream, pipeline: losing, severity: warning }
            exp_annotations:
              summary: losing is more than five minutes behind, and falling further back.
              runbook: docs/operations.md#hivestreamlaggrowing

  - name: more than one reject in a hundred alerts
    interval: 1m
    input_series:
      - { series: 'hivestream_records_rejected_total{job="hivestream",pipeline="untidy"}', values: 0+100x30 }
      - { series: 'hivestream_records_committed_total{job="hivestream",pipeline="untidy"}', values: 0+1000x30 }
      - { series: 'hivestream_records_rejected_total{job="hivestream",pipeline="tidy"}', values: 0+1x30 }
      - { series: 'hivestream_records_committed_total{job="hivestream",pipeline="tidy"}', values: 0+900x30 }
      - { series: 'hivestream_records_rejected_total{job="hivestream",pipeline="idle"}', values: 0x30 }
      - { series: 'hivestream_records_committed_total{job="hivestream",pipeline="idle"}', values: 0x30 }
    alert_rule_test:
      - eval_time: 20m
        alertname: HivestreamRejects
        exp_alerts:
          - exp_labels: { job: hivestream, pipeline: untidy, severity: warning }
            exp_annotations:
              summary: untidy rejects 10% of its records.
              runbook: docs/operations.md#hivestreamrejects

  - name: a concern or notices that last alert, and those that pass do not
    interval: 1m
    input_series:
      - series: 'hivestream_pipeline_concern{job="hivestream",pipeline="wrong",code="MOSTLY_REJECTED"}'
        values: 1x40
      - series: 'hivestream_pipeline_concern{job="hivestream",pipeline="wrong",code="ALL_SKIPPED"}'
        values: 0x40
      - series: 'hivestream_records_rejected_total{job="hivestream",pipeline="wrong"}'
        values: 300x40
      - series: 'hivestream_pipeline_concern{job="hivestream",pipeline="quiet",code="MOSTLY_REJECTED"}'
        values: 1x40
      - series: 'hivestream_records_rejected_total{job="hivestream",pipeline="quiet"}'
        values: 1x40
      - series: 'hivestream_pipeline_concern{job="hivestream",pipeline="blip",code="MOSTLY_REJECTED"}'
        values: 0x37 1x2
      - series: 'hivestream_pipeline_concern{job="hivestream",pipeline="choosy",code="ALL_SKIPPED"}'
        values: 1x40
      - series: 'hivestream_notices_total{job="hivestream",pipeline="doubtful",code="PATH_MISMATCH"}'
        values: 0+5x40
      - series: 'hivestream_notices_total{job="hivestream",pipeline="once",code="PATH_MISMATCH"}'
        values: 0x33 5x6
    alert_rule_test:
      - eval_time: 40m
        alertname: HivestreamMostlyRejected
        exp_alerts:
          - exp_labels: { job: hivestream, pipeline: wrong, severity: critical }
            exp_annotations:
              summary: wrong rejects more records than it stores.
              runbook: docs/operations.md#hivestreammostlyrejected
      - eval_time: 40m
        alertname: HivestreamAllSkipped
        exp_alerts:
          - exp_labels: { job: hivestream, pipeline: choosy, severity: warning }
            exp_annotations:
              summary: choosy skips every record that it reads.
              runbook: docs/operations.md#hivestreamallskipped
      - eval_time: 40m
        alertname: HivestreamNotices
        exp_alerts:
          - exp_labels: { job: hivestream, pipeline: doubtful, code: PATH_MISMATCH, severity: warning }
            exp_annotations:
              summary: doubtful keeps storing rows with PATH_MISMATCH.
              runbook: docs/operations.md#hivestreamnotices

  - name: retention alerts while there is still time, but not for a backfill that gains or an empty log
    interval: 1m
    input_series:
      - {
          series: 'hivestream_committed_offset{job="hivestream",pipeline="overtaken",topic="t",partition="0"}',
          values: 500000+100x60,
        }
      - {
          series: 'hivestream_earliest_offset{job="hivestream",pipeline="overtaken",topic="t",partition="0"}',
          values: 400000+1000x60,
        }
      - {
          series: 'hivestream_consumer_lag_records{job="hivestream",pipeline="overtaken",topic="t",partition="0"}',
          values: 900000+900x60,
        }
      - {
          series: 'hivestream_committed_offset{job="hivestream",pipeline="backfill",topic="t",partition="0"}',
          values: 0+2000x60,
        }
      - {
          series: 'hivestream_earliest_offset{job="hivestream",pipeline="backfill",topic="t",partition="0"}',
          values: 0+1000x60,
        }
      - {
          series: 'hivestream_consumer_lag_records{job="hivestream",pipeline="backfill",topic="t",partition="0"}',
          values: 1000000-1000x60,
        }
      - {
          series: 'hivestream_committed_offset{job="hivestream",pipeline="current",topic="t",partition="0"}',
          values: 1000000+1000x60,
        }
      - {
          series: 'hivestream_earliest_offset{job="hivestream",pipeline="current",topic="t",partition="0"}',
          values: 0+1000x60,
        }
      - {
          series: 'hivestream_consumer_lag_records{job="hivestream",pipeline="current",topic="t",partition="0"}',
          values: 200x60,
        }
      - {
          series: 'hivestream_committed_offset{job="hivestream",pipeline="empty",topic="t",partition="0"}',
          values: 70x60,
        }
      - {
          series: 'hivestream_earliest_offset{job="hivestream",pipeline="empty",topic="t",partition="0"}',
          values: 70x60,
        }
      - {
          series: 'hivestream_consumer_lag_records{job="hivestream",pipeline="empty",topic="t",partition="0"}',
          values: 0x60,
        }
    alert_rule_test:
      - eval_time: 40m
        alertname: HivestreamRetentionClose
        exp_alerts:
          - exp_labels: { job: hivestream, pipeline: overtaken, topic: t, partition: "0", severity: critical }
            exp_annotations:
              summary: Retention is about to delete records of t/0 that overtaken has not stored.
              runbook: docs/operations.md#hivestreamretentionclose

  - name: a loss alerts for an hour, even one from before the first scrape
    interval: 1m
    input_series:
      - { series: 'hivestream_offsets_lost_total{job="hivestream",pipeline="holed"}', values: 40x90 }
      - { series: 'hivestream_offsets_lost_total{job="hivestream",pipeline="whole"}', values: 0x90 }
    alert_rule_test:
      - eval_time: 2m
        alertname: HivestreamOffsetsLost
        exp_alerts:
          - exp_labels: { job: hivestream, pipeline: holed, severity: critical }
            exp_annotations:
              summary: holed has passed over records that Kafka no longer had.
              runbook: docs/operations.md#hivestreamoffsetslost
      - { eval_time: 80m, alertname: HivestreamOffsetsLost }
