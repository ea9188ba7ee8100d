{{/* What the hooks and the test need to call the server. */}}

{{- define "vnfplace.clientEnv" -}}
{{- $tls := .Values.tls -}}
{{- include "vnfplace.variables" (dict
  "VNFPLACE_TOKEN_FILE" (and .Values.auth.enabled "/etc/vnfplace/token/token")
  "VNFPLACE_TLS" (not (empty $tls.existingSecret))
  "VNFPLACE_TLS_CA" (and $tls.existingSecret $tls.caKey (printf "/etc/vnfplace/ca/%s" $tls.caKey))
  "VNFPLACE_CLIENT_CERT" (and $tls.clientSecret "/etc/vnfplace/client/tls.crt")
  "VNFPLACE_CLIENT_KEY" (and $tls.clientSecret "/etc/vnfplace/client/tls.key")
) -}}
{{- end }}

{{- define "vnfplace.clientMounts" -}}
- {name: tmp, mountPath: /tmp}
{{- if .Values.auth.enabled }}
- {name: token, mountPath: /etc/vnfplace/token, readOnly: true}
{{- end }}
{{- if and .Values.tls.existingSecret .Values.tls.caKey }}
- {name: ca, mountPath: /etc/vnfplace/ca, readOnly: true}
{{- end }}
{{- if .Values.tls.clientSecret }}
- {name: client, mountPath: /etc/vnfplace/client, readOnly: true}
{{- end }}
{{- end }}

{{/* Takes (list $ KEY_OF_THE_TOKEN). */}}
{{- define "vnfplace.clientVolumes" -}}
{{- $ := first . -}}
{{- $tls := $.Values.tls -}}
- {name: tmp, emptyDir: {}}
{{- if $.Values.auth.enabled }}
- name: token
  secret:
    secretName: {{ include "vnfplace.tokenSecret" $ | quote }}
    items:
      - {key: {{ last . }}, path: token}
{{- end }}
{{- if and $tls.existingSecret $tls.caKey }}
{{ include "vnfplace.secretVolume" (list "ca" $tls.existingSecret $tls.caKey) }}
{{- end }}
{{- with $tls.clientSecret }}
{{ include "vnfplace.secretVolume" (list "client" . "tls.crt" "tls.key") }}
{{- end }}
{{- end }}
