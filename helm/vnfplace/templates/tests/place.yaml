{{- /* A dry run on a substrate of its own, so it passes whatever the ledger holds, and changes nothing. */ -}}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "vnfplace.metadata" (list $ "test" "test") | nindent 2 }}
data:
  service.yaml: |
    name: helm-test
    vnfs:
      camera: {rate: 4, hosts: [edge], egress: {out: {to: [recorder.in]}}}
      recorder: {demand: {cpu: 4}, ingress: {in: {}}}
  substrate.yaml: |
    hosts:
      edge: {capacity: {cpu: 1}}
      core: {capacity: {cpu: 8}}
    links:
      - {from: edge, to: core, bandwidth: 10}
---
apiVersion: v1
kind: Pod
metadata:
  name: {{ include "vnfplace.name" . }}-test
  namespace: {{ .Release.Namespace | quote }}
  {{- $annotations := dict "helm.sh/hook" "test" "helm.sh/hook-delete-policy" "before-hook-creation" }}
  {{- include "vnfplace.podMetadata" (list $ "test" $annotations) | nindent 2 }}
spec:
  {{- include "vnfplace.pod" . | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: place
      {{- include "vnfplace.container" . | nindent 6 }}
      args:
        - place
        - /etc/vnfplace/test/service.yaml
        - --substrate=/etc/vnfplace/test/substrate.yaml
        - --server={{ include "vnfplace.address" . }}
      {{- with include "vnfplace.clientEnv" . | trim }}
      env:
        {{- nindent 8 . }}
      {{- end }}
      resources:
        requests: {cpu: 50m, memory: 128Mi}
        limits: {memory: 512Mi}
      volumeMounts:
        {{- include "vnfplace.clientMounts" . | nindent 8 }}
        - {name: test, mountPath: /etc/vnfplace/test, readOnly: true}
  volumes:
    {{- include "vnfplace.clientVolumes" (list $ "test") | nindent 4 }}
    - name: test
      configMap: {name: {{ include "vnfplace.name" . }}-test}
