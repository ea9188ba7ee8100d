{{- /* Values that do not go together. This renders nothing. */ -}}
{{- with .Values }}

{{- if and (include "vnfplace.isReplicated" $) (not .postgresql.existingSecret) }}
{{- fail "Several replicas, or autoscaling, need PostgreSQL: SQLite serves one pod. Run `kubectl create secret generic ledger --from-literal=url=postgresql://USER:PASSWORD@HOST/DATABASE` and set postgresql.existingSecret=ledger, or keep one replica." }}
{{- end }}
{{- if and .autoscaling.enabled (gt (int .autoscaling.minReplicas) (int .autoscaling.maxReplicas)) }}
{{- fail "autoscaling.minReplicas is above autoscaling.maxReplicas. Lower it, or raise the other." }}
{{- end }}
{{- if and .autoscaling.enabled (not (or (dig "requests" "cpu" "" .resources) (dig "limits" "cpu" "" .resources))) }}
{{- fail "Autoscaling goes by the share of the CPU request that is used. Set resources.requests.cpu." }}
{{- end }}
{{- if not (kindIs "string" .substrate) }}
{{- fail "substrate must be text, since Helm would change host names such as `no` and `1.10`. Write `substrate: |` above it, or use --set-file substrate=FILE." }}
{{- end }}
{{- if and .tls.clientSecret (not .tls.existingSecret) }}
{{- fail "tls.clientSecret needs the server's own certificate. Set tls.existingSecret." }}
{{- end }}
{{- if and .auth.existingSecret (not .auth.enabled) }}
{{- fail "auth.existingSecret has no effect while auth.enabled is false. Enable it, or remove the Secret's name." }}
{{- end }}
{{- if and .networkPolicy.enabled .serviceMonitor.enabled (not .networkPolicy.scrapers) }}
{{- fail "The NetworkPolicy would keep Prometheus out. Add it to networkPolicy.scrapers." }}
{{- end }}
{{- if and .networkPolicy.enabled .onap.enabled (not .networkPolicy.onapClients) }}
{{- fail "The NetworkPolicy would keep SO out. Add it to networkPolicy.onapClients." }}
{{- end }}

{{- if .osm.enabled }}
{{- with .osm }}
{{- if and .pricesConfigMap (or .vnfPrices .pilPrices) }}
{{- fail "osm.pricesConfigMap replaces osm.vnfPrices and osm.pilPrices. Keep one or the other." }}
{{- end }}
{{- if not (or .pricesConfigMap (and .vnfPrices (or .pilPrices .substrate))) }}
{{- fail "The OSM hook needs its price lists. Use --set-file for osm.vnfPrices and osm.pilPrices, or set osm.pricesConfigMap." }}
{{- end }}
{{- if and .reserveAs (not .substrate) }}
{{- fail "osm.reserveAs needs a substrate of the ledger. Set osm.substrate." }}
{{- end }}
{{- if and .multiHop .substrate }}
{{- fail "osm.multiHop has no effect with osm.substrate. Set `transit` on the hosts of the substrate." }}
{{- end }}
{{- end }}
{{- end }}

{{- if .onap.enabled }}
{{- with .onap }}
{{- if not .callbackTo }}
{{- fail "The ONAP hook needs SO's address. Set onap.callbackTo, as in [http://so-bpmn-infra.onap:8081]." }}
{{- end }}
{{- if not .existingSecret }}
{{- fail "The ONAP hook needs the credentials that SO sends. Run `kubectl create secret generic so --from-literal=auth=USER:PASSWORD` and set onap.existingSecret=so." }}
{{- end }}
{{- if not (or .substrate .aai) }}
{{- fail "The ONAP hook needs regions. Set onap.substrate, onap.aai or both." }}
{{- end }}
{{- if and (or .reserve .cloudOwner) (not .substrate) }}
{{- fail "onap.reserve and onap.cloudOwner need a substrate of the ledger. Set onap.substrate." }}
{{- end }}
{{- if and .lease (not .reserve) }}
{{- fail "onap.lease is for a reservation. Set onap.reserve." }}
{{- end }}
{{- if and .capacities .substrate }}
{{- fail "A substrate has its capacities. Leave out onap.capacities." }}
{{- end }}
{{- end }}
{{- end }}

{{- end }}
