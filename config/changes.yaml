# yaml-language-server: $schema=hivestream.schema.json
hive:
  metastore: thrift://localhost:9083
kafka:
  brokers: [localhost:9092]
pipelines:
  # A log of every change to one table, from Debezium.
  - name: order-changes
    topics: [shop.public.orders]
    envelope: debezium
    table: shop.order_changes
    createTable: { partitionedBy: { dt: string } }
    addColumns: true
    columns:
      op: { from: $op }
      changed_at: { from: $envelope.source.ts_ms }
      position: { from: $offset }
      dt: { from: $envelope.source.ts_ms, format: yyyy-MM-dd }
