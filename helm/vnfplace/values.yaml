# docs/kubernetes.md explains the modes. A value that is not in this file is an error.

# The image is on no registry: build it, push it to yours, and name it here.
image:
  repository: vnfplace
  tag: ""  # the chart's appVersion
  pullPolicy: IfNotPresent
  pullSecrets: []  # names of Secrets

fullnameOverride: ""  # the stem of every name, in place of RELEASE-vnfplace

# The TEXT of a substrate file, which becomes the substrate `default`: --set-file substrate=network.yaml
# It is no map, because Helm would read the host `no` as false, and `1.10` as 1.1.
substrate: ""

replicas: 1  # more need PostgreSQL

# The URL of an external PostgreSQL. Without one, the ledger is SQLite on the volume of `persistence`.
postgresql:
  existingSecret: ""
  key: url

# The claim outlives an uninstall. SQLite needs a block device, not a network file system.
persistence:
  existingClaim: ""
  storageClass: ""  # the cluster's default
  size: 1Gi

# The flags of `vnfplace serve`. Times are in seconds.
server:
  workers: 2  # quick solves at once, and as many slow ones. Keep it near the CPU request
  workerMemory: 0  # the MiB that one solve may take. 0 is half of what the memory limit leaves after 512 MiB
  queue: 256
  maxBudget: 600
  drain: 10  # the pod's grace period follows from this and preStopPause
  preStopPause: 5  # a pod that is being removed serves on, until clients are no longer sent to it
  maxConnectionAge: 60  # with several replicas, clients reconnect this often. 0 is never
  logLevel: info
  autoHeal: false  # heal the placements on whatever is marked failed
  extraEnv: []
  extraVolumes: []  # such as the authority of PostgreSQL
  extraVolumeMounts: []

# The server takes about 110 MB, and its workers share a solver of about 300 MB. A large solve adds
# 100 to 500 MB. There is no CPU limit, since time spent throttled counts against a request's budget.
resources:
  requests: {cpu: "1", memory: 768Mi}
  limits: {memory: 2Gi}

auth:
  enabled: true  # if false, whoever can connect is an admin
  # Has the server's `tokens.yaml`, and a token with the role `place` under `test` and, for each hook that is
  # enabled, under `osm` or `onap`. Without it the chart generates tokens, and an upgrade keeps them.
  # `helm template`, and so Argo CD, generates new ones each time: give a Secret there.
  existingSecret: ""

tls:
  # Has tls.crt and tls.key, for NAME.NAMESPACE.svc and NAME-headless.NAMESPACE.svc. It turns TLS on.
  existingSecret: ""
  caKey: ca.crt  # its key with the authority that the hooks and the test trust. "" is the well-known ones
  # For mutual TLS. Has the clients' authority as ca.crt, and tls.crt and tls.key for the hooks and the test.
  clientSecret: ""

service:
  type: ClusterIP
  port: 50051
  annotations: {}

autoscaling:  # needs PostgreSQL, and replaces `replicas`
  enabled: false
  minReplicas: 2
  maxReplicas: 6
  cpuUtilization: 70  # per cent of the request

disruptionBudget:  # only with several replicas
  enabled: true
  maxUnavailable: 1

# Limits who can connect. Each list holds peers, as in a NetworkPolicy's `from`. An empty one admits nobody.
networkPolicy:
  enabled: false
  clients: []  # of gRPC. The hooks and the test are always admitted
  scrapers: []  # of the metrics
  onapClients: []  # of the ONAP hook: SO

# These two need the Prometheus Operator. Give the labels that your Prometheus selects by.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}

dashboard:  # a ConfigMap for Grafana's sidecar
  enabled: false
  labels: {grafana_dashboard: "1"}

# These hold for every pod. The contexts meet the restricted Pod Security profile.
podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

# The hook for ETSI OSM. docs/osm.md explains its options.
osm:
  enabled: false
  kafka: {host: kafka, port: 9092, group: pla}
  mongo:
    host: mongo
    port: 27017
    name: osm
    replicaSet: ""
    existingSecret: ""  # has a URI, with any login, in place of the host and port
    key: uri
  vnfPrices: ""  # text: --set-file osm.vnfPrices=vnf_price_list.yaml
  pilPrices: ""  # text. Not needed with a substrate
  pricesConfigMap: ""  # in place of both: has vnf_price_list.yaml and pil_price_list.yaml
  substrate: ""  # the name of one in the ledger
  reserveAs: ""
  multiHop: false
  budget: 5
  timeout: 40
  reconcile: 30
  extraEnv: []
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 512Mi}

# The hook for ONAP. docs/onap.md explains its options.
onap:
  enabled: false
  callbackTo: []  # such as http://so-bpmn-infra.onap:8081
  # Has the USER:PASSWORD that SO must send as `auth`. It may have `callback-auth` and `aai-auth`.
  existingSecret: ""
  substrate: ""  # the name of one in the ledger. Give this, `aai` or both
  cloudOwner: ""
  reserve: false
  lease: 0  # seconds. 0 is none
  aai: ""  # https://HOST:PORT/aai/VERSION
  aaiCache: 60
  capacities: ""  # text
  catalogueConfigMap: ""  # each key is a service file or an archive
  policiesConfigMap: ""  # each key is a file of policies
  httpsSecret: ""  # has tls.crt and tls.key. It turns HTTPS on
  caSecret: ""  # has ca.crt, the authority of SO and A&AI
  budget: 10
  service:
    type: ClusterIP
    port: 8698
    annotations: {}
  persistence:  # for accepted requests
    existingClaim: ""
    storageClass: ""
    size: 1Gi
  extraEnv: []
  resources:
    requests: {cpu: 50m, memory: 128Mi}
    limits: {memory: 512Mi}
