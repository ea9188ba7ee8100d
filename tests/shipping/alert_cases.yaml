# For `promtool test rules`. A series has one value a minute: "0+2x60" is 0, 2, 4 and so on, for an hour.
# Series with a namespace are as from a ServiceMonitor, and the others as from a plain scrape job.
rule_files: [../../helm/vnfplace/files/alerts.yaml]
evaluation_interval: 1m
tests:
  - name: servers that stop
    interval: 1m
    input_series:
      # One that stops, one whose pod is gone, and one that never starts.
      - {series: 'up{job="any", instance="a"}', values: 1x9 0x50}
      - {series: 'vnfplace_database_up{job="any", instance="a"}', values: 1x9 stale}
      - {series: 'up{namespace="gone", job="lab", instance="a"}', values: 1x9 stale}
      - {series: 'vnfplace_database_up{namespace="gone", job="lab", instance="a"}', values: 1x9 stale}
      - {series: 'up{job="new-vnfplace", instance="a"}', values: _x10 0x50}
      # A job of the same name in another namespace, where a new pod replaces the old one.
      - {series: 'up{namespace="kept", job="lab", instance="a"}', values: 1x9 0 stale}
      - {series: 'vnfplace_database_up{namespace="kept", job="lab", instance="a"}', values: 1x9 stale}
      - {series: 'vnfplace_database_up{namespace="kept", job="lab", instance="b"}', values: _x12 1x50}
      - {series: 'up{job="node", instance="a"}', values: 0x60}
    alert_rule_test:
      - {alertname: VnfplaceDown, eval_time: 12m}
      - {alertname: VnfplaceReplicaDown, eval_time: 50m}
      - alertname: VnfplaceDown
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: critical, job: any}
            exp_annotations:
              summary: No server of any answers Prometheus.
              description: &down Read the end of the server's log, and check that Prometheus can reach --metrics-listen.
          - exp_labels: {severity: critical, namespace: gone, job: lab}
            exp_annotations: {summary: No server of lab answers Prometheus., description: *down}
          - exp_labels: {severity: critical, job: new-vnfplace}
            exp_annotations: {summary: No server of new-vnfplace answers Prometheus., description: *down}

  - name: one replica of two stops, and the other loses its database, at first only briefly
    interval: 1m
    input_series:
      - {series: 'up{job="any", instance="a"}', values: 1x30}
      - {series: 'up{job="any", instance="b"}', values: 0x30}
      - {series: 'vnfplace_database_up{job="any", instance="a"}', values: 1 0 0 1x10 0x20}
    alert_rule_test:
      - {alertname: VnfplaceDown, eval_time: 20m}
      - {alertname: VnfplaceReplicaDown, eval_time: 9m}
      - {alertname: VnfplaceDatabaseAway, eval_time: 2m}
      - alertname: VnfplaceReplicaDown
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, job: any, instance: b}
            exp_annotations:
              summary: b is down, while other replicas of any are up.
              description: Read the end of that replica's log, and see whether it was killed for lack of memory.
      - alertname: VnfplaceDatabaseAway
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: critical, job: any, instance: a}
            exp_annotations:
              summary: a of any cannot use its database.
              description: >-
                Cure the error of the log's database_away or database_not_writable line. The server then
                recovers by itself.

  - name: one write is refused, and later many are while the probe still passes
    interval: 1m
    input_series:
      - {series: 'vnfplace_database_refused_writes_total{job="any"}', values: 0x5 1x10 2+2x10}
    alert_rule_test:
      - {alertname: VnfplaceWritesRefused, eval_time: 8m}
      - alertname: VnfplaceWritesRefused
        eval_time: 22m
        exp_alerts:
          - exp_labels: {severity: critical, job: any}
            exp_annotations:
              summary: The database of any refuses writes.
              description: Check that its disk has room, and that it is not read-only or a standby.

  - name: an idle server, then one stray event of each kind
    interval: 1m
    input_series:
      - {series: 'up{job="vnfplace"}', values: 1x90}
      - {series: 'vnfplace_database_up{job="vnfplace"}', values: 1x90}
      - {series: 'vnfplace_calls_total{job="vnfplace", code="INTERNAL"}', values: 0x40 1x50}
      - {series: 'vnfplace_calls_total{job="vnfplace", code="RESOURCE_EXHAUSTED"}', values: 0x40 1x50}
      - {series: 'vnfplace_requests_total{job="vnfplace", mode="reserve", outcome="optimal"}', values: 0x90}
      - {series: 'vnfplace_requests_total{job="vnfplace", mode="reserve", outcome="not_found"}', values: 0x40 1x50}
      - {series: 'vnfplace_budget_overruns_total{job="vnfplace"}', values: 0x40 1x50}
      - {series: 'vnfplace_commit_conflicts_total{job="vnfplace"}', values: 0x40 1x50}
      - {series: 'vnfplace_overloads{job="vnfplace", substrate="default"}', values: 0x90}
      - {series: 'vnfplace_utilisation_ratio{job="vnfplace", substrate="default"}', values: 0x90}
    promql_expr_test:
      - {expr: "count_over_time(ALERTS[90m])", eval_time: 90m, exp_samples: []}

  - name: faults and shedding add up over methods and replicas, and end
    interval: 1m
    input_series:
      - {series: 'vnfplace_calls_total{job="any", instance="a", code="INTERNAL"}', values: 0x20 2x40}
      - {series: 'vnfplace_calls_total{job="any", instance="b", code="INTERNAL"}', values: 0x22 1x40}
      - {series: 'vnfplace_calls_total{job="any", method="Place", code="RESOURCE_EXHAUSTED"}', values: 0x20 3x40}
      - {series: 'vnfplace_calls_total{job="any", method="PlaceBatch", code="RESOURCE_EXHAUSTED"}', values: 0x20 3x40}
      - {series: 'vnfplace_calls_total{job="any", code="INVALID_ARGUMENT"}', values: 0+100x60}
    alert_rule_test:
      - {alertname: VnfplaceInternalFaults, eval_time: 22m}
      - {alertname: VnfplaceInternalFaults, eval_time: 45m}
      - {alertname: VnfplaceShedding, eval_time: 45m}
      - alertname: VnfplaceInternalFaults
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: any}
            exp_annotations:
              summary: Calls to any fail with INTERNAL.
              description: Look in the log for worker_died (add memory) and for failed (report its exception).
      - alertname: VnfplaceShedding
        eval_time: 25m
        exp_alerts:
          - exp_labels: {severity: warning, job: any}
            exp_annotations:
              summary: any turns calls away, because a queue is full.
              description: Add replicas, or CPUs and --workers. If the slow lane is the full one, lower --max-budget.

  - name: the same troubles are much for a small installation, and little for a big one
    interval: 1m
    input_series:
      - {series: 'vnfplace_requests_total{namespace="small", job="lab", mode="reserve", outcome="optimal"}', values: 0+4x60}
      - {series: 'vnfplace_requests_total{namespace="small", job="lab", mode="reserve", outcome="feasible"}', values: 0+2x60}
      - {series: 'vnfplace_requests_total{namespace="small", job="lab", mode="reserve", outcome="infeasible"}', values: 0+2x60}
      - {series: 'vnfplace_requests_total{namespace="small", job="lab", algorithm="batch", mode="dry_run"}', values: 0+900x60}
      - {series: 'vnfplace_budget_overruns_total{namespace="small", job="lab"}', values: 0+2x60}
      - {series: 'vnfplace_commit_conflicts_total{namespace="small", job="lab"}', values: 0+2x60}
      - {series: 'vnfplace_requests_total{namespace="big", job="lab", mode="reserve", outcome="optimal"}', values: 0+20x60}
      - {series: 'vnfplace_requests_total{namespace="big", job="lab", mode="reserve", outcome="infeasible"}', values: 0+2x60}
      - {series: 'vnfplace_requests_total{namespace="big", job="lab", mode="reserve", outcome="refused"}', values: 0+9x60}
      - {series: 'vnfplace_requests_total{namespace="big", job="lab", mode="dry_run", outcome="infeasible"}', values: 0+90x60}
      - {series: 'vnfplace_budget_overruns_total{namespace="big", job="lab"}', values: 0+2x60}
      - {series: 'vnfplace_commit_conflicts_total{namespace="big", job="lab"}', values: 0+2x60}
    alert_rule_test:
      - {alertname: VnfplaceBudgetOverruns, eval_time: 10m}
      - {alertname: VnfplaceCommitConflicts, eval_time: 10m}
      - {alertname: VnfplaceLowAcceptance, eval_time: 10m}
      - alertname: VnfplaceBudgetOverruns
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: small, job: lab}
            exp_annotations:
              summary: Over 10% of the solves of lab are killed at the end of their budget.
              description: See whether the server is short of CPU. If not, have callers ask for longer budgets.
      - alertname: VnfplaceCommitConflicts
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: small, job: lab}
            exp_annotations:
              summary: lab often solves again, because the substrate changed under a solve.
              description: Send requests that compete as one batch, or add capacity where they compete.
      - alertname: VnfplaceLowAcceptance
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, namespace: small, job: lab}
            exp_annotations:
              summary: lab places only 75% of what it is asked to reserve.
              description: The dashboard's rejection reasons tell whether to add capacity, mend requests or raise budgets.

  - name: two replicas report one ledger, which fills up and is then overloaded
    interval: 1m
    input_series:
      - {series: 'vnfplace_overloads{job="any", instance="a", substrate="lab"}', values: 0x30 2x30}
      - {series: 'vnfplace_overloads{job="any", instance="b", substrate="lab"}', values: 0x30 2x30}
      - series: vnfplace_utilisation_ratio{job="any", instance="a", substrate="lab", kind="host", resource="cpu"}
        values: 0.85x30 0.95x30
      - series: vnfplace_utilisation_ratio{job="any", instance="b", substrate="lab", kind="host", resource="cpu"}
        values: 0.85x30 0.95x30
    alert_rule_test:
      - {alertname: VnfplaceOverloaded, eval_time: 33m}
      - {alertname: VnfplaceNearlyFull, eval_time: 33m}
      - alertname: VnfplaceOverloaded
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, job: any, substrate: lab}
            exp_annotations:
              summary: The substrate lab of any holds more than its capacity.
              description: Give the capacity back, or move placements with `vnfplace heal` and `vnfplace apply`.
      - alertname: VnfplaceNearlyFull
        eval_time: 50m
        exp_alerts:
          - exp_labels: {severity: warning, job: any, substrate: lab, kind: host, resource: cpu}
            exp_annotations:
              summary: 95% of the cpu of the substrate lab of any is reserved.
              description: Add capacity, or release placements that are no longer used.
