image:
  # Build it from the Dockerfile and push it to your own registry.
  repository: hivestream
  # The default is the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Replicas share the Kafka partitions. More replicas than partitions stand idle.
replicas: 2

# The daemon's configuration, as in docs/configuration.md. It becomes a ConfigMap, so keep secrets out of it.
# The chart sets `memory`, `workers`, `shutdownTimeout` and `http.listen` from the values below.
config:
  hive:
    metastore: thrift://hive-metastore:9083
  kafka:
    brokers: [kafka:9092]
  pipelines:
    - name: events
      topics: [events]
      table: default.events

# The budget for buffered data. The container gets 1.5 times this, and 192Mi, and 96Mi for each worker.
memoryBudgetMi: 256
# Threads that decode and compress. Half a core is requested for each, with no limit.
workers: 2
# Merged over the resources that follow from the two values above.
# In `mode: upsert` the index of keys spills to /tmp, an emptyDir on the node's disk. For large tables, request
# ephemeral-storage here: 32 bytes for each row, or 64 with a version column.
resources: {}

# How long the last commits may take. The pod's grace period is 15 seconds longer.
shutdownTimeoutSeconds: 45

secrets:
  # Secrets whose keys become environment variables, for ${NAME} or { env: NAME }.
  env: []
  # Secrets that are mounted at /etc/secrets/NAME, for { file: /etc/secrets/NAME/KEY } and certificates.
  files: []

kerberos:
  # A Secret with the key `keytab`. Sets `kerberos.keytab`.
  keytabSecret: ""
  # A ConfigMap with the key `krb5.conf`. Sets `kerberos.krb5Conf`.
  krb5ConfigMap: ""

# A ConfigMap with hive-site.xml, core-site.xml and hdfs-site.xml. Sets `hive.confDir`; set
# `config.hive.metastore` to null to take the address from there.
hadoopConfigMap: ""

serviceAccount:
  # Such as the role that may write to S3.
  annotations: {}

disruptionBudget:
  enabled: true
  maxUnavailable: 1

# Needs the Prometheus Operator.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
  # How to verify the daemon, if `config.http.tls` is set.
  tlsConfig: {}

# Scales on lag. Needs KEDA, and a Prometheus that scrapes through the ServiceMonitor.
autoscaling:
  enabled: false
  prometheus: http://prometheus-operated.monitoring:9090
  minReplicas: 1
  maxReplicas: 8
  # Keep it above what arrives during one batch, which always counts as lag.
  lagPerReplica: 2000000

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000
  # Or else a mounted warehouse would have every file's group changed at each start.
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }

env: []
# Such as a warehouse on NFS, at the path that Hive knows it by.
volumes: []
volumeMounts: []
podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
