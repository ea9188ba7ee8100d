{{/* Short enough for the longest suffix, -headless. */}}
{{- define "vnfplace.name" -}}
{{- $usual := ternary .Release.Name (printf "%s-vnfplace" .Release.Name) (contains "vnfplace" .Release.Name) -}}
{{- .Values.fullnameOverride | default $usual | replace "." "-" | trunc 54 | trimSuffix "-" -}}
{{- end }}

{{- define "vnfplace.tokenSecret" -}}
{{- .Values.auth.existingSecret | default (printf "%s-tokens" (include "vnfplace.name" .)) -}}
{{- end }}

{{/* Not empty if there can be more than one server. */}}
{{- define "vnfplace.isReplicated" -}}
{{- if or .Values.autoscaling.enabled (gt (int .Values.replicas) 1) }}true{{ end -}}
{{- end }}

{{/*
Where the chart's own clients call. A lone server is best called at the cluster IP: while it restarts, the
headless name does not resolve, and a client waits ever longer before it asks again.
*/}}
{{- define "vnfplace.address" -}}
{{- if include "vnfplace.isReplicated" . -}}
{{ include "vnfplace.name" . }}-headless.{{ .Release.Namespace }}.svc:50051
{{- else -}}
{{ include "vnfplace.name" . }}.{{ .Release.Namespace }}.svc:{{ .Values.service.port }}
{{- end -}}
{{- end }}

{{/* Takes (list $ COMPONENT), as do the next two. */}}
{{- define "vnfplace.selector" -}}
app.kubernetes.io/name: vnfplace
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ index . 1 }}
{{- end }}

{{- define "vnfplace.labels" -}}
{{- $ := first . -}}
{{ include "vnfplace.selector" . }}
app.kubernetes.io/version: {{ $.Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ $.Release.Service }}
helm.sh/chart: {{ printf "%s-%s" $.Chart.Name $.Chart.Version | replace "+" "_" }}
{{- end }}

{{/* A third item is the suffix of the name. */}}
{{- define "vnfplace.metadata" -}}
{{- $ := first . -}}
name: {{ prepend (slice . 2) (include "vnfplace.name" $) | join "-" | quote }}
namespace: {{ $.Release.Namespace | quote }}
labels:
  {{- include "vnfplace.labels" . | nindent 2 }}
{{- end }}

{{/* The same, with a map of further labels as the last item. */}}
{{- define "vnfplace.labelledMetadata" -}}
{{- mergeOverwrite (include "vnfplace.metadata" (initial .) | fromYaml) (dict "labels" (last .)) | toYaml -}}
{{- end }}
