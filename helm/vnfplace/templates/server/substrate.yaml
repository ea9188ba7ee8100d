{{- with .Values.substrate }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "vnfplace.metadata" (list $ "server" "substrate") | nindent 2 }}
data:
  substrate.yaml: {{ quote . }}
{{- end }}
