apiVersion: 1
providers:
  - name: vnfplace
    type: file
    options: {path: /etc/grafana/dashboards}
