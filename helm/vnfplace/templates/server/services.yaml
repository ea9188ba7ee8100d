apiVersion: v1
kind: Service
metadata:
  {{- include "vnfplace.metadata" (list $ "server") | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  selector:
    {{- include "vnfplace.selector" (list $ "server") | nindent 4 }}
  ports:
    - name: grpc
      port: {{ .Values.service.port }}
      targetPort: grpc
      appProtocol: {{ if .Values.tls.existingSecret }}tls{{ else }}grpc{{ end }}
---
{{- /* Its name resolves to every ready pod. The metrics are only here, so no load balancer shows them. */}}
apiVersion: v1
kind: Service
metadata:
  {{- include "vnfplace.metadata" (list $ "headless" "headless") | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "vnfplace.selector" (list $ "server") | nindent 4 }}
  ports:
    - name: grpc
      port: 50051
      targetPort: grpc
      appProtocol: {{ if .Values.tls.existingSecret }}tls{{ else }}grpc{{ end }}
    - {name: metrics, port: 9464, targetPort: metrics, appProtocol: http}
