{{- if and .Values.auth.enabled (not .Values.auth.existingSecret) }}
{{- $installed := lookup "v1" "Secret" .Release.Namespace (include "vnfplace.tokenSecret" .) }}
{{- $roles := dict "admin" "admin" "test" "place" }}
{{- range $hook := list "osm" "onap" }}
{{- if (get $.Values $hook).enabled }}
{{- $_ := set $roles $hook "place" }}
{{- end }}
{{- end }}
{{- $entries := list }}
apiVersion: v1
kind: Secret
metadata:
  {{- include "vnfplace.metadata" (list $ "server" "tokens") | nindent 2 }}
type: Opaque
data:
  {{- range $caller, $role := $roles }}
  {{- $token := dig "data" $caller "" $installed | b64dec | trim | default (randAlphaNum 48) }}
  {{- $entries = append $entries (dict "name" $caller "role" $role "sha256" (sha256sum $token)) }}
  {{ $caller }}: {{ b64enc $token | quote }}
  {{- end }}
  tokens.yaml: {{ dict "tokens" $entries | toYaml | b64enc | quote }}
{{- end }}
