{{- if .Values.dashboard.enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "vnfplace.labelledMetadata" (list $ "server" "dashboard" .Values.dashboard.labels) | nindent 2 }}
data:
  vnfplace.json: |
    {{- .Files.Get "files/dashboard.json" | trim | nindent 4 }}
{{- end }}
