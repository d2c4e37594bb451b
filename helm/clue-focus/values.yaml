# More than one needs PostgreSQL.
replicas: 1

# With either of these the pods are nodes that share this database, and have no volume.
# Otherwise the focus has an SQLite file: see `persistence`.
postgresql:
  # postgres://USER:PASSWORD@HOST/DATABASE
  url: ""
  # Instead, a Secret that has such a URL.
  existingSecret: ""
  existingSecretKey: url

image:
  # Build it from the Dockerfile, and push it to a registry of yours.
  repository: clue-focus
  # The chart's appVersion, if empty.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

network:
  # host:      the pod shares the node's network.
  # hostPorts: the node forwards SIP and each media port, of which there can be 1000.
  # pod:       the node opens nothing, and callers have a route to the pod.
  mode: host
  # IPv4 or IPv6: that of the cluster's primary addresses.
  ipFamily: IPv4
  # What SIP and SDP tell callers: node, pod, or an IP address that is forwarded to the focus port
  # for port. If empty, the pod's address in the mode `pod`, and else the node's.
  advertise: ""
  sipPort: 5060
  sipTlsPort: 5061
  httpPort: 8080
  # With PostgreSQL: TCP from pod to pod.
  linkPort: 8081
  # UDP and TCP. A phone takes 2 for each stream, a three-screen room about 40.
  rtpPorts:
    first: 20000
    last: 29999

# Bearer tokens: at least 16 characters of A-Za-z0-9-._~+/=, and different from each other.
tokens:
  admin: ""
  # Optional, but the ServiceMonitor needs it.
  read: ""
  # Instead, a Secret with the keys `admin-token` and, optionally, `read-token`.
  existingSecret: ""

# For callers from outside `settings.trusted`.
accounts:
  # User: password.
  passwords: {}
  # Instead, a Secret whose key `accounts.toml` has lines such as: guest = "a long password"
  existingSecret: ""

tls:
  # Listen for SIP over TLS as well.
  sip: false
  # Serve REST and metrics over TLS only.
  https: false
  # PEM.
  certificate: ""
  key: ""
  # Instead, a Secret of the type kubernetes.io/tls.
  existingSecret: ""
  # PEM: the authorities for outgoing TLS, if not the system's.
  ca: ""

# Settings of docs/configuration.md, but for those that the chart derives from its other values.
#   trusted: [192.0.2.0/24]
#   policy: {max_participants: 50}
settings: {}

# Seconds for which conferences go on when the pod is told to stop.
drainTimeout: 25

log:
  # text or json.
  format: json
  # RUST_LOG, such as clue_focus=debug.
  filter: ""

# Not used with PostgreSQL.
persistence:
  # Without it, the database is lost with the pod.
  enabled: true
  existingClaim: ""
  # The cluster's default, if empty.
  storageClass: ""
  size: 1Gi

# With one replica, refuses evictions of a ready focus, so that draining its node waits until you
# delete the pod. With more, lets one pod go at a time.
disruptionBudget:
  enabled: false

serviceMonitor:
  enabled: false
  labels: {}
  interval: 15s
  # Needed with tls.https: how Prometheus verifies the certificate, such as `serverName` and `ca`.
  tlsConfig: {}

prometheusRule:
  enabled: false
  labels: {}

# A ConfigMap for each dashboard, with the label that Grafana's sidecar looks for.
dashboards:
  enabled: false
  labels:
    grafana_dashboard: "1"

# There is no CPU limit, because throttling delays media.
resources:
  requests:
    cpu: 500m
    memory: 256Mi

podAnnotations: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
