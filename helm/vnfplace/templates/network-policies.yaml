{{- /* A rule with an empty `from` would admit everyone, so none is written. */ -}}
{{- $policy := .Values.networkPolicy }}
{{- if $policy.enabled }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "vnfplace.metadata" (list $ "server") | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "vnfplace.selector" (list $ "server") | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 50051}]
      from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/name: vnfplace
              app.kubernetes.io/instance: {{ .Release.Name | quote }}
        {{- range $policy.clients }}
        - {{ toJson . }}
        {{- end }}
    {{- with $policy.scrapers }}
    - ports: [{port: 9464}]
      from: {{ toJson . }}
    {{- end }}
{{- range $hook := list "osm" "onap" }}
{{- if (get $.Values $hook).enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- include "vnfplace.metadata" (list $ $hook $hook) | nindent 2 }}
spec:
  podSelector:
    matchLabels:
      {{- include "vnfplace.selector" (list $ $hook) | nindent 6 }}
  policyTypes: [Ingress]
  {{- if eq $hook "onap" }}
  ingress:
    - ports: [{port: 8698}]
      from: {{ toJson $policy.onapClients }}
  {{- end }}
{{- end }}
{{- end }}
{{- end }}
