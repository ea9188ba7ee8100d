global:
  scrape_interval: 15s
  evaluation_interval: 15s
rule_files: [alerts.yaml]
scrape_configs:
  - job_name: vnfplace
    static_configs:
      - targets: ["vnfplace:9464"]
