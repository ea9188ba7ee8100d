{{- $name := include "vnfplace.name" . }}
{{- $server := .Values.server }}
{{- $tls := .Values.tls }}
{{- $postgresql := .Values.postgresql.existingSecret -}}
apiVersion: apps/v1
kind: Deployment
metadata:
  {{- include "vnfplace.metadata" (list $ "server") | nindent 2 }}
spec:
  {{- if not .Values.autoscaling.enabled }}
  replicas: {{ .Values.replicas }}
  {{- end }}
  strategy:
    {{- if $postgresql }}
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
    {{- else }}
    {{- /* The old pod leaves the volume before the new one comes. */}}
    type: Recreate
    {{- end }}
  selector:
    matchLabels:
      {{- include "vnfplace.selector" (list $ "server") | nindent 6 }}
  template:
    metadata:
      {{- /* A server reads its substrate only as it starts. */}}
      {{- $annotations := dict "checksum/substrate" (toString .Values.substrate | sha256sum) }}
      {{- include "vnfplace.podMetadata" (list $ "server" $annotations) | nindent 6 }}
    spec:
      {{- include "vnfplace.pod" . | nindent 6 }}
      {{- /* After the drain a server takes up to 2 s for its last replies. The rest is a margin. */}}
      terminationGracePeriodSeconds: {{ add $server.preStopPause $server.drain 5 }}
      {{- if include "vnfplace.isReplicated" . }}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              {{- include "vnfplace.selector" (list $ "server") | nindent 14 }}
      {{- end }}
      containers:
        - name: server
          {{- include "vnfplace.container" . | nindent 10 }}
          args:
            - serve
            - --listen=0.0.0.0:50051
            - --metrics-listen=0.0.0.0:9464
            - --allow-open-metrics
            - --workers={{ $server.workers }}
            {{- with $server.workerMemory }}
            - --worker-memory={{ int . }}
            {{- end }}
            - --queue={{ $server.queue }}
            - --max-budget={{ $server.maxBudget }}
            - --drain={{ $server.drain }}
            - --log-level={{ $server.logLevel }}
            {{- if $server.autoHeal }}
            - --auto-heal
            {{- end }}
            {{- if and $server.maxConnectionAge (include "vnfplace.isReplicated" .) }}
            - --max-connection-age={{ $server.maxConnectionAge }}
            {{- end }}
            {{- if not $postgresql }}
            - --db=/var/lib/vnfplace/ledger.db
            {{- end }}
            {{- if .Values.substrate }}
            - --substrate=/etc/vnfplace/substrate/substrate.yaml
            {{- end }}
            {{- if .Values.auth.enabled }}
            - --tokens=/etc/vnfplace/tokens/tokens.yaml
            {{- else if not $tls.clientSecret }}
            - --allow-unauthenticated
            {{- end }}
            {{- if $tls.existingSecret }}
            - --tls-cert=/etc/vnfplace/tls/tls.crt
            - --tls-key=/etc/vnfplace/tls/tls.key
            {{- end }}
            {{- if $tls.clientSecret }}
            - --tls-client-ca=/etc/vnfplace/client-ca/ca.crt
            {{- end }}
          {{- if or $postgresql $server.extraEnv }}
          env:
            {{- if $postgresql }}
            - name: VNFPLACE_DB
              valueFrom:
                secretKeyRef: {name: {{ quote $postgresql }}, key: {{ quote .Values.postgresql.key }}}
            {{- end }}
            {{- range $server.extraEnv }}
            - {{ toJson . }}
            {{- end }}
          {{- end }}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: metrics, containerPort: 9464}
          {{- /* Over HTTP, since the kubelet's gRPC probe cannot speak TLS. A start may have to compile. */}}
          startupProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 150
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            timeoutSeconds: 5
            failureThreshold: 6
          {{- with $server.preStopPause }}
          lifecycle:
            preStop:
              exec:
                command: [sleep, {{ quote . }}]
          {{- end }}
          resources:
            {{- toYaml .Values.resources | nindent 12 }}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
            {{- if not $postgresql }}
            - {name: ledger, mountPath: /var/lib/vnfplace}
            {{- end }}
            {{- if .Values.substrate }}
            - {name: substrate, mountPath: /etc/vnfplace/substrate, readOnly: true}
            {{- end }}
            {{- if .Values.auth.enabled }}
            - {name: tokens, mountPath: /etc/vnfplace/tokens, readOnly: true}
            {{- end }}
            {{- if $tls.existingSecret }}
            - {name: tls, mountPath: /etc/vnfplace/tls, readOnly: true}
            {{- end }}
            {{- if $tls.clientSecret }}
            - {name: client-ca, mountPath: /etc/vnfplace/client-ca, readOnly: true}
            {{- end }}
            {{- range $server.extraVolumeMounts }}
            - {{ toJson . }}
            {{- end }}
      volumes:
        - {name: tmp, emptyDir: {}}
        {{- if not $postgresql }}
        - name: ledger
          persistentVolumeClaim:
            claimName: {{ .Values.persistence.existingClaim | default (printf "%s-ledger" $name) | quote }}
        {{- end }}
        {{- if .Values.substrate }}
        - name: substrate
          configMap: {name: {{ $name }}-substrate}
        {{- end }}
        {{- if .Values.auth.enabled }}
        {{- include "vnfplace.secretVolume" (list "tokens" (include "vnfplace.tokenSecret" .) "tokens.yaml") | nindent 8 }}
        {{- end }}
        {{- with $tls.existingSecret }}
        {{- include "vnfplace.secretVolume" (list "tls" . "tls.crt" "tls.key") | nindent 8 }}
        {{- end }}
        {{- with $tls.clientSecret }}
        {{- include "vnfplace.secretVolume" (list "client-ca" . "ca.crt") | nindent 8 }}
        {{- end }}
        {{- range $server.extraVolumes }}
        - {{ toJson . }}
        {{- end }}
