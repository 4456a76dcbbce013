# Example alerts for Baton. They expect every scrape job's name to start with "baton",
# and one cluster. Fit the thresholds to your load.
groups:
  - name: baton
    rules:
      - alert: BatonProcessDown
        expr: up{job=~"baton.*"} == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot be scraped."}
      - alert: BatonNotReady
        expr: baton_ready == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} is running, but is out of the cluster."}
      - alert: BatonNoCoordinator
        expr: absent(baton_coordinator_leader == 1)
        for: 30s
        labels: {severity: critical}
        annotations: {summary: "No coordinator is in charge, so nothing can commit."}
      - alert: BatonNodeFlapping
        expr: changes(baton_coordinator_node_epoch[15m]) >= 3
        labels: {severity: warning}
        annotations: {summary: "Node {{ $labels.node }} keeps leaving and joining. baton status says why."}
      - alert: BatonCheckpointsBehind
        expr: baton_coordinator_log_bytes > 1024 * 1024 * 1024
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Checkpoints are not keeping up, so recovery would be slow."}
      - alert: BatonDiskNearlyFull
        expr: baton_storage_disk_free_bytes / baton_storage_disk_size_bytes < 0.1
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Storage has {{ $value | humanizePercentage }} of its disk left."}
      - alert: BatonSlowLog
        expr: histogram_quantile(0.99, rate(baton_storage_call_duration_seconds_bucket{call="append"}[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Storage is slow to flush logs, and every commit waits for that."}
      - alert: BatonManyErrors
        expr: rate(baton_statement_errors_total[5m]) > 0.05 * rate(baton_statements_total[5m]) and rate(baton_statement_errors_total[5m]) > 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "More than 5% of the statements on {{ $labels.instance }} fail."}
      - alert: BatonPageContention
        expr: rate(baton_page_transfers_total[5m]) > 0.5 * rate(baton_statements_total[5m]) and rate(baton_page_transfers_total[5m]) > 100
        for: 15m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} takes a page from another node for most statements. See baton.page_moves."}
      - alert: BatonLongLockWait
        expr: baton_longest_lock_wait_seconds > 60
        labels: {severity: warning}
        annotations: {summary: "A statement on {{ $labels.instance }} has waited a minute for a lock. See baton.lock_waits."}
      - alert: BatonLongTransaction
        expr: baton_longest_transaction_seconds > 3600
        labels: {severity: warning}
        annotations: {summary: "A transaction on {{ $labels.instance }} has been open for an hour. See pg_stat_activity."}
      - alert: BatonConnectionsNearlyFull
        expr: sum without (state) (baton_connections) > 0.9 * baton_max_connections
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is near its limit of connections."}
      - alert: BatonLatencyTargetMissed
        expr: sum without (state) (baton_database_latency_target_state{state=~"degraded|unreachable"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Database {{ $labels.database }} misses its latency target on {{ $labels.instance }}."}
      - alert: BatonCertificateExpiring
        expr: baton_certificate_expiry_timestamp_seconds - time() < 30 * 86400
        labels: {severity: warning}
        annotations: {summary: "The certificate of {{ $labels.instance }} expires within 30 days. Use baton certs --renew."}
