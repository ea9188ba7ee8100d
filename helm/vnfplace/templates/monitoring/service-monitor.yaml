{{- $name := include "vnfplace.name" . }}
{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "vnfplace.labelledMetadata" (list $ "server" .Values.serviceMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "vnfplace.selector" (list $ "headless") | nindent 6 }}
  endpoints:
    - port: metrics
      interval: {{ .Values.serviceMonitor.interval }}
      {{- /* The alerts tell releases apart by the job, and know one that never started by its ending. */}}
      relabelings:
        - action: replace
          targetLabel: job
          replacement: {{ $name }}{{ if not (hasSuffix "vnfplace" $name) }}-vnfplace{{ end }}
{{- end }}
