# An installation is a `job`, within a `namespace` where there is one. No rule needs to know its name.
# A rule on requests also asks for a least number of them, so that a stray one wakes nobody.
groups:
  - name: vnfplace
    rules:
      # A pod that is gone leaves no `up`, so this looks for metrics that have stopped.
      # A server that never started has had no metrics, and only the name of its job tells what it is.
      - alert: VnfplaceDown
        expr: |
          group by (namespace, job) (last_over_time(vnfplace_database_up[1d]) or up{job=~".*vnfplace"})
            unless on (namespace, job) vnfplace_database_up
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "No server of {{ $labels.job }} answers Prometheus."
          description: Read the end of the server's log, and check that Prometheus can reach --metrics-listen.

      - alert: VnfplaceReplicaDown
        expr: up == 0 and on (namespace, job) vnfplace_database_up
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is down, while other replicas of {{ $labels.job }} are up."
          description: Read the end of that replica's log, and see whether it was killed for lack of memory.

      - alert: VnfplaceDatabaseAway
        expr: vnfplace_database_up == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} of {{ $labels.job }} cannot use its database."
          description: >-
            Cure the error of the log's database_away or database_not_writable line. The server then recovers
            by itself.

      # A nearly full disk can take the probe behind vnfplace_database_up, and still refuse reservations.
      - alert: VnfplaceWritesRefused
        expr: sum by (namespace, job) (increase(vnfplace_database_refused_writes_total[5m])) > 2.5
        labels: {severity: critical}
        annotations:
          summary: "The database of {{ $labels.job }} refuses writes."
          description: Check that its disk has room, and that it is not read-only or a standby.

      - alert: VnfplaceInternalFaults
        expr: sum by (namespace, job) (increase(vnfplace_calls_total{code="INTERNAL"}[15m])) > 2.5
        labels: {severity: warning}
        annotations:
          summary: "Calls to {{ $labels.job }} fail with INTERNAL."
          description: Look in the log for worker_died (add memory) and for failed (report its exception).

      - alert: VnfplaceShedding
        expr: sum by (namespace, job) (increase(vnfplace_calls_total{code="RESOURCE_EXHAUSTED"}[10m])) > 5
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} turns calls away, because a queue is full."
          description: Add replicas, or CPUs and --workers. If the slow lane is the full one, lower --max-budget.

      - alert: VnfplaceBudgetOverruns
        expr: |
          sum by (namespace, job) (increase(vnfplace_budget_overruns_total[15m])) > 5
            > 0.1 * sum by (namespace, job) (increase(vnfplace_requests_total{algorithm!="batch"}[15m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Over 10% of the solves of {{ $labels.job }} are killed at the end of their budget."
          description: See whether the server is short of CPU. If not, have callers ask for longer budgets.

      - alert: VnfplaceCommitConflicts
        expr: |
          sum by (namespace, job) (increase(vnfplace_commit_conflicts_total[15m])) > 10
            > 0.2 * sum by (namespace, job) (increase(vnfplace_requests_total{mode="reserve"}[15m]))
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} often solves again, because the substrate changed under a solve."
          description: Send requests that compete as one batch, or add capacity where they compete.

      # Dry runs are left out: asking what would not fit is one of their uses.
      - alert: VnfplaceLowAcceptance
        expr: |
          sum by (namespace, job) (
            increase(vnfplace_requests_total{mode="reserve", outcome=~"optimal|feasible"}[30m])
          ) / (sum by (namespace, job) (
            increase(vnfplace_requests_total{mode="reserve", outcome=~"optimal|feasible|infeasible|not_found"}[30m])
          ) > 20) < 0.8
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.job }} places only {{ $value | humanizePercentage }} of what it is asked to reserve."
          description: The dashboard's rejection reasons tell whether to add capacity, mend requests or raise budgets.

      - alert: VnfplaceOverloaded
        expr: max by (namespace, job, substrate) (vnfplace_overloads) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The substrate {{ $labels.substrate }} of {{ $labels.job }} holds more than its capacity."
          description: Give the capacity back, or move placements with `vnfplace heal` and `vnfplace apply`.

      # Not the peak: a solver fills the cheapest host by design.
      - alert: VnfplaceNearlyFull
        expr: max by (namespace, job, substrate, kind, resource) (vnfplace_utilisation_ratio) > 0.9
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $value | humanizePercentage }} of the {{ $labels.resource }} of the substrate
            {{ $labels.substrate }} of {{ $labels.job }} is reserved.
          description: Add capacity, or release placements that are no longer used.
