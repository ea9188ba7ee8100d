{{- if and .Values.disruptionBudget.enabled (include "vnfplace.isReplicated" .) }}
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  {{- include "vnfplace.metadata" (list $ "server") | nindent 2 }}
spec:
  maxUnavailable: {{ .Values.disruptionBudget.maxUnavailable }}
  selector:
    matchLabels:
      {{- include "vnfplace.selector" (list $ "server") | nindent 6 }}
{{- end }}
