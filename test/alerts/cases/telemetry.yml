# Lost telemetry, and targets that cannot be scraped.
rule_files: [../../../deploy/prometheus/rules/*.yml]
evaluation_interval: 1m
group_eval_order:
  - synaptrace-jobs
  - synaptrace-settings
  - synaptrace-recording
  - synaptrace-long-windows
  - synaptrace-alerts

tests:
  - name: dropped spans are reported with their plugin and reason
    interval: 1m
    input_series:
      - &up
        series: up{job="shop", instance="a", synaptrace="true"}
        values: 1x30
      - series: cns_telemetry_exported_total{job="shop", instance="a", plugin="recorder"}
        values: 0+1000x30
      - series: cns_telemetry_dropped_total{job="shop", instance="a", plugin="recorder", reason="queue_full"}
        values: 0+100x30
    alert_rule_test:
      - alertname: SynaptraceTelemetryDropped
        eval_time: 15m
        exp_alerts:
          - exp_labels: { job: shop, plugin: recorder, reason: queue_full, severity: warning }
            exp_annotations:
              summary: Plugin recorder of shop is dropping telemetry (queue_full)
              description: It lost 1000 spans or events in the last 10 minutes, more than one for each hundred that it delivered.
              dashboard_url: http://localhost:3000/d/synaptrace-backpressure?var-job=shop
              runbook_url: docs/runbook.md#synaptracetelemetrydropped

  - name: also when nothing at all is delivered
    interval: 1m
    input_series:
      - *up
      - series: cns_telemetry_exported_total{job="shop", instance="a", plugin="recorder"}
        values: 0x30
      - series: cns_telemetry_dropped_total{job="shop", instance="a", plugin="recorder", reason="queue_full"}
        values: 0+1x30
    promql_expr_test:
      - expr: count(ALERTS{alertname="SynaptraceTelemetryDropped", alertstate="firing"})
        eval_time: 15m
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: one in a thousand is not, also over a counter reset
    interval: 1m
    input_series:
      - *up
      - series: cns_telemetry_exported_total{job="shop", instance="a", plugin="recorder"}
        values: 9000+1000x15 0+1000x14
      - series: cns_telemetry_dropped_total{job="shop", instance="a", plugin="recorder", reason="queue_full"}
        values: 8000+1x15 0+1x14
    alert_rule_test:
      - { alertname: SynaptraceTelemetryDropped, eval_time: 30m }
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing"}[30m])
        eval_time: 30m
        exp_samples: []

  - name: a listener that keeps throwing is reported
    interval: 1m
    input_series:
      - *up
      - series: cns_listener_errors_total{job="shop", instance="a"}
        values: 0+3x30
    alert_rule_test:
      - alertname: SynaptraceListenerErrors
        eval_time: 15m
        exp_alerts:
          - exp_labels: { job: shop, severity: warning }
            exp_annotations:
              summary: A listener of shop is throwing
              description: It threw 30 times in the last 10 minutes. Runs are unharmed, but what it should record is missing.
              dashboard_url: http://localhost:3000/d/synaptrace-backpressure?var-job=shop
              runbook_url: docs/runbook.md#synaptracelistenererrors

  - name: one throw is not, nor a counter reset
    interval: 1m
    input_series:
      - *up
      - series: cns_listener_errors_total{job="shop", instance="a"}
        values: 900x5 901x9 0x14
    alert_rule_test:
      - { alertname: SynaptraceListenerErrors, eval_time: 30m }
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing"}[30m])
        eval_time: 30m
        exp_samples: []

  - name: one instance down opens a ticket, and does not page
    interval: 1m
    input_series:
      - series: up{job="shop", instance="a"}
        values: 1x30
      - series: cns_active_stimulations{job="shop", instance="a"}
        values: 0x30
      - series: up{job="shop", instance="b"}
        values: 1x4 0x25
    alert_rule_test:
      - alertname: SynaptraceTargetDown
        eval_time: 12m
        exp_alerts:
          - exp_labels: { job: shop, instance: b, severity: warning }
            exp_annotations:
              summary: Instance b of shop cannot be scraped
              description: No other alert sees its runs.
              dashboard_url: http://localhost:3000/d/synaptrace-overview?var-job=shop
              runbook_url: docs/runbook.md#synaptracetargetdown
      - { alertname: SynaptraceJobDown, eval_time: 12m }

  - name: a restart raises nothing
    interval: 1m
    input_series:
      - series: up{job="shop", instance="a"}
        values: 1x4 0 0 1x23
      - series: cns_active_stimulations{job="shop", instance="a"}
        values: 0x4 stale _ 0x23
    alert_rule_test:
      - { alertname: SynaptraceTargetDown, eval_time: 7m }
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing"}[30m])
        eval_time: 30m
        exp_samples: []

  - name: every instance down pages, for as long as it lasts
    interval: 1m
    input_series:
      - series: up{job="shop", instance="a"}
        values: 1x4 0x95
      - series: cns_active_stimulations{job="shop", instance="a"}
        values: 0x4 stale
    alert_rule_test:
      - alertname: SynaptraceJobDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: { job: shop, severity: critical }
            exp_annotations:
              summary: No instance of shop can be scraped
              description: It is down or out of reach, and its other alerts cannot fire.
              dashboard_url: http://localhost:3000/d/synaptrace-overview?var-job=shop
              runbook_url: docs/runbook.md#synaptracejobdown
    promql_expr_test:
      - expr: count(ALERTS{alertname="SynaptraceJobDown", alertstate="firing"})
        eval_time: 100m
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: a job that service discovery has dropped pages for an hour
    interval: 1m
    input_series:
      - series: up{job="shop", instance="a"}
        values: 1x4 stale
      - series: cns_active_stimulations{job="shop", instance="a"}
        values: 0x4 stale
    alert_rule_test:
      - { alertname: SynaptraceJobDown, eval_time: 70m }
    promql_expr_test:
      - expr: count(ALERTS{alertname="SynaptraceJobDown", alertstate="firing"})
        eval_time: 10m
        exp_samples: [{ labels: '{}', value: 1 }]
      - expr: count(ALERTS{alertname="SynaptraceJobDown", alertstate="firing"})
        eval_time: 60m
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: a labelled target that has never answered pages
    interval: 1m
    input_series:
      - series: up{job="shop", instance="a", synaptrace="true"}
        values: 0x10
    promql_expr_test:
      - expr: count(ALERTS{alertname="SynaptraceJobDown", alertstate="firing"})
        eval_time: 10m
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: a job that is not ours is left alone
    interval: 1m
    input_series:
      - series: up{job="postgres", instance="a"}
        values: 0x30
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing"}[30m])
        eval_time: 30m
        exp_samples: []

  - name: a job that pushes has no `up`, and pages only once its metrics have stopped
    interval: 1m
    input_series:
      - series: cns_active_stimulations{job="shop", instance="a"}
        values: 0x20
    promql_expr_test:
      - expr: max_over_time(ALERTS[24m])
        eval_time: 24m
        exp_samples: []
      - expr: count(ALERTS{alertname="SynaptraceJobDown", alertstate="firing"})
        eval_time: 30m
        exp_samples: [{ labels: '{}', value: 1 }]
