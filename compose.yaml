# The service with PostgreSQL, Prometheus and Grafana, for one machine. Run deploy/make-secrets.sh first.
services:
  vnfplace:
    build: .
    image: vnfplace
    pull_policy: build # the image is on no registry
    environment:
      VNFPLACE_DB: postgresql://postgres@postgres/postgres
      VNFPLACE_SUBSTRATE: /etc/vnfplace/substrate.yaml
      VNFPLACE_TOKENS: /etc/vnfplace/tokens.yaml
      # For Prometheus. The port is not published.
      VNFPLACE_METRICS_LISTEN: 0.0.0.0:9464
      VNFPLACE_ALLOW_OPEN_METRICS: "true"
    env_file: deploy/secrets/vnfplace.env
    volumes:
      - ./placement_service/examples/transit-stub-76.yaml:/etc/vnfplace/substrate.yaml:ro
      - ./deploy/secrets/tokens.yaml:/etc/vnfplace/tokens.yaml:ro
    ports: ["127.0.0.1:50051:50051"]
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    init: true
    stop_grace_period: 20s # longer than the drain
    restart: unless-stopped
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    image: postgres:15
    env_file: deploy/secrets/postgres.env
    volumes: ["ledger:/var/lib/postgresql/data"]
    healthcheck:
      # Over TCP: while it makes its first database, it already answers on its socket.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=postgres]
      interval: 2s
      retries: 30
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v2.53.0
    volumes:
      - ./deploy/prometheus.yaml:/etc/prometheus/prometheus.yml:ro
      - ./helm/vnfplace/files/alerts.yaml:/etc/prometheus/alerts.yaml:ro
      - metrics:/prometheus
    ports: ["127.0.0.1:9090:9090"]
    restart: unless-stopped

  grafana:
    image: grafana/grafana:11.6.0
    environment:
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/vnfplace.json
    env_file: deploy/secrets/grafana.env
    volumes:
      - ./deploy/grafana/datasources.yaml:/etc/grafana/provisioning/datasources/vnfplace.yaml:ro
      - ./deploy/grafana/dashboards.yaml:/etc/grafana/provisioning/dashboards/vnfplace.yaml:ro
      - ./helm/vnfplace/files/dashboard.json:/etc/grafana/dashboards/vnfplace.json:ro
    ports: ["127.0.0.1:3000:3000"]
    restart: unless-stopped

volumes:
  ledger: {}
  metrics: {}
