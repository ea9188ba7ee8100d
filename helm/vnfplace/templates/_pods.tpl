{{/* Takes (list $ COMPONENT ANNOTATIONS). */}}
{{- define "vnfplace.podMetadata" -}}
{{- $ := first . -}}
labels:
  {{- merge (include "vnfplace.labels" . | fromYaml) $.Values.podLabels | toYaml | nindent 2 }}
{{- with merge (last .) $.Values.podAnnotations }}
annotations:
  {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}

{{- define "vnfplace.pod" -}}
automountServiceAccountToken: false
{{- /* A Service named vnfplace-... would make variables VNFPLACE_..., and those are settings. */}}
enableServiceLinks: false
securityContext:
  {{- toYaml .Values.podSecurityContext | nindent 2 }}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- range $key, $value := pick .Values "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- if $value }}
{{ $key }}: {{ toJson $value }}
{{- end }}
{{- end }}
{{- end }}

{{- define "vnfplace.container" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
securityContext:
  {{- toYaml .Values.securityContext | nindent 2 }}
{{- end }}

{{/* A variable for each value of a map that is not empty, false or 0. */}}
{{- define "vnfplace.variables" -}}
{{- range $name, $value := . }}
{{- if $value }}
- name: {{ $name }}
  value: {{ kindIs "string" $value | ternary $value (toJson $value) | quote }}
{{- end }}
{{- end }}
{{- end }}

{{/* Takes (list VOLUME SECRET KEY...). A pod sees only those keys. Mount it whole: a subPath is never updated. */}}
{{- define "vnfplace.secretVolume" -}}
- name: {{ first . }}
  secret:
    secretName: {{ index . 1 | quote }}
    items:
      {{- range slice . 2 }}
      - {key: {{ quote . }}, path: {{ quote . }}}
      {{- end }}
{{- end }}

{{/* Takes (list $ COMPONENT SUFFIX PERSISTENCE). */}}
{{- define "vnfplace.claim" -}}
{{- $persistence := last . -}}
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "vnfplace.metadata" (initial .) | nindent 2 }}
  annotations:
    helm.sh/resource-policy: keep
spec:
  accessModes: [ReadWriteOnce]
  {{- with $persistence.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ quote $persistence.size }}
{{- end }}

{{/* Takes (list PORT SCHEME LIVENESS_PATH). */}}
{{- define "vnfplace.hookProbes" -}}
startupProbe:
  httpGet: {path: {{ last . }}, port: {{ first . }}, scheme: {{ index . 1 }}}
  periodSeconds: 2
  timeoutSeconds: 2
  failureThreshold: 60
readinessProbe:
  httpGet: {path: /readyz, port: {{ first . }}, scheme: {{ index . 1 }}}
  timeoutSeconds: 3
livenessProbe:
  httpGet: {path: {{ last . }}, port: {{ first . }}, scheme: {{ index . 1 }}}
  timeoutSeconds: 5
  failureThreshold: 6
{{- end }}
