# hivestream against your own Kafka and Hive, with Prometheus, the alerts and the dashboard:
#
#   KAFKA=broker:9092 METASTORE=thrift://hive:9083 WEBHDFS=http://namenode:9870 docker compose up
#
# The status page is on port 9464, Prometheus on 9090 and Grafana on 3000.
name: hivestream
services:
  hivestream:
    build: ../..
    environment: [KAFKA, METASTORE, WEBHDFS, TOPIC, TABLE]
    volumes:
      - ./hivestream.yaml:/etc/hivestream/hivestream.yaml:ro
      # Not a tmpfs: waiting batches and what an index of keys spills would count as memory.
      - /tmp
    ports: [127.0.0.1:9464:9464]
    read_only: true
    cap_drop: [ALL]
    mem_limit: 768m
    # Longer than `shutdownTimeout`, so that the last commit is not cut off.
    stop_grace_period: 40s
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes:
      - ./prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ../prometheus/alerts.yaml:/etc/prometheus/alerts.yaml:ro
    ports: [127.0.0.1:9090:9090]

  grafana:
    image: grafana/grafana:11.1.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/hivestream.json
    volumes:
      - ./datasource.yaml:/etc/grafana/provisioning/datasources/prometheus.yaml:ro
      - ../grafana/dashboard.json:/etc/grafana/hivestream.json:ro
    ports: [127.0.0.1:3000:3000]
