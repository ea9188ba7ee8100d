{{- $osm := .Values.osm }}
{{- if $osm.enabled }}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "vnfplace.metadata" (list $ "osm" "osm") | nindent 2 }}
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels:
      {{- include "vnfplace.selector" (list $ "osm") | nindent 6 }}
  template:
    metadata:
      {{- include "vnfplace.podMetadata" (list $ "osm" dict) | nindent 6 }}
    spec:
      {{- include "vnfplace.pod" . | nindent 6 }}
      containers:
        - name: osm-hook
          {{- include "vnfplace.container" . | nindent 10 }}
          args:
            - osm-hook
            - --server={{ include "vnfplace.address" . }}
            - --health-listen=0.0.0.0:8080
          env:
            {{- include "vnfplace.variables" (dict
              "OSMPLA_MESSAGE_HOST" $osm.kafka.host
              "OSMPLA_MESSAGE_PORT" $osm.kafka.port
              "OSMPLA_MESSAGE_GROUP_ID" $osm.kafka.group
              "OSMPLA_DATABASE_HOST" $osm.mongo.host
              "OSMPLA_DATABASE_PORT" $osm.mongo.port
              "OSMPLA_DATABASE_NAME" $osm.mongo.name
              "OSMPLA_DATABASE_REPLICASET" $osm.mongo.replicaSet
              "VNFPLACE_OSM_VNF_PRICES" "/placement/vnf_price_list.yaml"
              "VNFPLACE_OSM_PIL_PRICES" "/placement/pil_price_list.yaml"
              "VNFPLACE_OSM_SUBSTRATE" $osm.substrate
              "VNFPLACE_OSM_RESERVE_AS" $osm.reserveAs
              "VNFPLACE_OSM_MULTI_HOP" $osm.multiHop
              "VNFPLACE_OSM_BUDGET" $osm.budget
              "VNFPLACE_OSM_TIMEOUT" $osm.timeout
              "VNFPLACE_OSM_RECONCILE" $osm.reconcile
            ) | trim | nindent 12 }}
            {{- with $osm.mongo.existingSecret }}
            - name: OSMPLA_DATABASE_URI
              valueFrom:
                secretKeyRef: {name: {{ quote . }}, key: {{ quote $osm.mongo.key }}}
            {{- end }}
            {{- include "vnfplace.clientEnv" . | trim | nindent 12 }}
            {{- range $osm.extraEnv }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - {name: health, containerPort: 8080}
          {{- include "vnfplace.hookProbes" (list "health" "HTTP" "/healthz") | nindent 10 }}
          resources:
            {{- toYaml $osm.resources | nindent 12 }}
          volumeMounts:
            {{- include "vnfplace.clientMounts" . | nindent 12 }}
            - {name: prices, mountPath: /placement, readOnly: true}
      volumes:
        {{- include "vnfplace.clientVolumes" (list $ "osm") | nindent 8 }}
        - name: prices
          configMap:
            name: {{ $osm.pricesConfigMap | default (printf "%s-osm" (include "vnfplace.name" .)) | quote }}
{{- if not $osm.pricesConfigMap }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "vnfplace.metadata" (list $ "osm" "osm") | nindent 2 }}
data:
  vnf_price_list.yaml: {{ quote $osm.vnfPrices }}
  {{- with $osm.pilPrices }}
  pil_price_list.yaml: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}
