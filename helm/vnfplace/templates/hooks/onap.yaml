{{- $name := include "vnfplace.name" . }}
{{- $onap := .Values.onap }}
{{- if $onap.enabled }}
{{- $folders := dict
  "catalogue" $onap.catalogueConfigMap
  "policies" $onap.policiesConfigMap
  "capacities" (and $onap.capacities (printf "%s-onap" $name))
}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "vnfplace.metadata" (list $ "onap" "onap") | nindent 2 }}
spec:
  {{- /* Two hooks cannot share a store. */}}
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels:
      {{- include "vnfplace.selector" (list $ "onap") | nindent 6 }}
  template:
    metadata:
      {{- include "vnfplace.podMetadata" (list $ "onap" dict) | nindent 6 }}
    spec:
      {{- include "vnfplace.pod" . | nindent 6 }}
      containers:
        - name: onap-hook
          {{- include "vnfplace.container" . | nindent 10 }}
          args:
            - onap-hook
            - --server={{ include "vnfplace.address" . }}
            - --listen=0.0.0.0:8698
            - --store=/var/lib/vnfplace/onap-hook.db
            - --aai-cache={{ $onap.aaiCache }}
          env:
            {{- include "vnfplace.variables" (dict
              "VNFPLACE_ONAP_CALLBACK_TO" (join " " $onap.callbackTo)
              "VNFPLACE_ONAP_SUBSTRATE" $onap.substrate
              "VNFPLACE_ONAP_CLOUD_OWNER" $onap.cloudOwner
              "VNFPLACE_ONAP_RESERVE" $onap.reserve
              "VNFPLACE_ONAP_LEASE" $onap.lease
              "VNFPLACE_ONAP_AAI" $onap.aai
              "VNFPLACE_ONAP_BUDGET" $onap.budget
              "VNFPLACE_ONAP_CAPACITIES" (and $onap.capacities "/etc/vnfplace/capacities/capacities.yaml")
              "VNFPLACE_ONAP_CATALOGUE" (and $onap.catalogueConfigMap "/etc/vnfplace/catalogue")
              "VNFPLACE_ONAP_POLICIES" (and $onap.policiesConfigMap "/etc/vnfplace/policies")
              "VNFPLACE_ONAP_HTTPS_CERT" (and $onap.httpsSecret "/etc/vnfplace/https/tls.crt")
              "VNFPLACE_ONAP_HTTPS_KEY" (and $onap.httpsSecret "/etc/vnfplace/https/tls.key")
              "VNFPLACE_ONAP_HTTPS_CA" (and $onap.caSecret "/etc/vnfplace/https-ca/ca.crt")
            ) | trim | nindent 12 }}
            {{- range list "auth" "callback-auth" "aai-auth" }}
            - name: VNFPLACE_ONAP_{{ upper . | replace "-" "_" }}
              valueFrom:
                secretKeyRef: {name: {{ quote $onap.existingSecret }}, key: {{ . }}, optional: {{ ne . "auth" }}}
            {{- end }}
            {{- include "vnfplace.clientEnv" . | trim | nindent 12 }}
            {{- range $onap.extraEnv }}
            - {{ toJson . }}
            {{- end }}
          ports:
            - {name: api, containerPort: 8698}
          {{- $scheme := empty $onap.httpsSecret | ternary "HTTP" "HTTPS" }}
          {{- include "vnfplace.hookProbes" (list "api" $scheme "/api/oof/v1/healthcheck") | nindent 10 }}
          resources:
            {{- toYaml $onap.resources | nindent 12 }}
          volumeMounts:
            {{- include "vnfplace.clientMounts" . | nindent 12 }}
            - {name: store, mountPath: /var/lib/vnfplace}
            {{- range $volume, $source := merge (dict "https" $onap.httpsSecret "https-ca" $onap.caSecret) $folders }}
            {{- if $source }}
            - {name: {{ $volume }}, mountPath: /etc/vnfplace/{{ $volume }}, readOnly: true}
            {{- end }}
            {{- end }}
      volumes:
        {{- include "vnfplace.clientVolumes" (list $ "onap") | nindent 8 }}
        - name: store
          persistentVolumeClaim:
            claimName: {{ $onap.persistence.existingClaim | default (printf "%s-onap" $name) | quote }}
        {{- range $volume, $configMap := $folders }}
        {{- if $configMap }}
        - name: {{ $volume }}
          configMap: {name: {{ quote $configMap }}}
        {{- end }}
        {{- end }}
        {{- with $onap.httpsSecret }}
        {{- include "vnfplace.secretVolume" (list "https" . "tls.crt" "tls.key") | nindent 8 }}
        {{- end }}
        {{- with $onap.caSecret }}
        {{- include "vnfplace.secretVolume" (list "https-ca" . "ca.crt") | nindent 8 }}
        {{- end }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "vnfplace.metadata" (list $ "onap" "onap") | nindent 2 }}
  {{- with $onap.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $onap.service.type }}
  selector:
    {{- include "vnfplace.selector" (list $ "onap") | nindent 4 }}
  ports:
    - {name: {{ lower $scheme }}, port: {{ $onap.service.port }}, targetPort: api}
{{- if not $onap.persistence.existingClaim }}
---
{{ include "vnfplace.claim" (list $ "onap" "onap" $onap.persistence) }}
{{- end }}
{{- with $onap.capacities }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "vnfplace.metadata" (list $ "onap" "onap") | nindent 2 }}
data:
  capacities.yaml: {{ quote . }}
{{- end }}
{{- end }}
