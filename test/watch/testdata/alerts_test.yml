# For promtool. It covers the alerts whose expressions match one series with another.
rule_files: [../../../docs/alerts.yml]
tests:
  - interval: 1m
    input_series:
      - {series: 'baton_coordinator_leader{instance="a"}', values: 1x5 0x20}
      - {series: 'baton_coordinator_leader{instance="b"}', values: 0x25}
      - {series: 'baton_connections{instance="n", state="idle"}', values: 50x25}
      - {series: 'baton_connections{instance="n", state="active"}', values: 0x5 45x20}
      - {series: 'baton_max_connections{instance="n"}', values: 100x25}
      - {series: 'baton_statements_total{instance="n"}', values: 0+12000x25}
      - {series: 'baton_statement_errors_total{instance="n"}', values: 0x5 0+1200x20}
      - {series: 'baton_page_transfers_total{instance="n"}', values: 0+9000x25}
      - {series: 'baton_database_latency_target_state{instance="n", database="a", state="degraded"}', values: 0x5 1x5 0x15}
      - {series: 'baton_database_latency_target_state{instance="n", database="a", state="unreachable"}', values: 0x11 1x14}
      - {series: 'baton_database_latency_target_state{instance="n", database="b", state="degraded"}', values: 0x25}
    promql_expr_test:
      - {expr: ALERTS, eval_time: 5m, exp_samples: [{labels: 'ALERTS{alertname="BatonPageContention", alertstate="pending", instance="n", severity="warning"}', value: 1}]}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 25m
        exp_samples:
          - {labels: '{alertname="BatonNoCoordinator"}', value: 1}
          - {labels: '{alertname="BatonConnectionsNearlyFull"}', value: 1}
          - {labels: '{alertname="BatonManyErrors"}', value: 1}
          - {labels: '{alertname="BatonPageContention"}', value: 1}
          - {labels: '{alertname="BatonLatencyTargetMissed"}', value: 1}
