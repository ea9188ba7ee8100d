{{- if not (or .Values.postgresql.existingSecret .Values.persistence.existingClaim) }}
{{ include "vnfplace.claim" (list $ "server" "ledger" .Values.persistence) }}
{{- end }}
