# Each rejected job is lost work, so a single one must show.
rule_files: [../../../deploy/prometheus/rules/*.yml]
evaluation_interval: 1m
group_eval_order:
  - synaptrace-jobs
  - synaptrace-settings
  - synaptrace-recording
  - synaptrace-long-windows
  - synaptrace-alerts

tests:
  - name: one rejected job raises a warning for an hour
    interval: 1m
    input_series:
      - &up
        series: up{job="worker", instance="a", synaptrace="true"}
        values: 1x120
      - series: cns_jobs_rejected_total{job="worker", instance="a", queue="billing", reason="malformed"}
        values: 0x9 1x70
    alert_rule_test:
      - { alertname: SynaptraceJobsRejected, eval_time: 9m }
      - alertname: SynaptraceJobsRejected
        eval_time: 12m
        exp_alerts:
          - exp_labels: { job: worker, queue: billing, reason: malformed, severity: warning }
            exp_annotations:
              summary: Workers of worker rejected jobs of queue billing (malformed)
              description: In the last hour, at least one job failed for good before its run began. Its work is not done until someone retries it.
              dashboard_url: http://localhost:3000/d/synaptrace-backpressure?var-job=worker&var-queue=billing
              runbook_url: docs/runbook.md#synaptracejobsrejected
      - { alertname: SynaptraceJobsRejected, eval_time: 72m }
    promql_expr_test:
      - expr: count(ALERTS{alertname="SynaptraceJobsRejected", alertstate="firing"})
        eval_time: 65m
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: so does one in a series that is born at 1
    interval: 1m
    input_series:
      - *up
      - series: cns_jobs_rejected_total{job="worker", instance="a", queue="billing", reason="malformed"}
        values: _x10 1x70
    alert_rule_test:
      - { alertname: SynaptraceJobsRejected, eval_time: 74m }
    promql_expr_test:
      - expr: count(ALERTS{alertname="SynaptraceJobsRejected", alertstate="firing"})
        eval_time: 12m
        exp_samples: [{ labels: '{}', value: 1 }]
      - expr: count(ALERTS{alertname="SynaptraceJobsRejected", alertstate="firing"})
        eval_time: 65m
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: so does one before the worker's first scrape
    interval: 1m
    input_series:
      - *up
      - series: cns_jobs_rejected_total{job="worker", instance="a", queue="billing", reason="malformed"}
        values: 1x10
    promql_expr_test:
      - expr: count(ALERTS{alertname="SynaptraceJobsRejected", alertstate="firing"})
        eval_time: 2m
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: so does one whose worker is scraped only once
    interval: 1m
    input_series:
      - *up
      - series: cns_jobs_rejected_total{job="worker", instance="a", queue="billing", reason="malformed"}
        values: _x10 1 stale
    promql_expr_test:
      - expr: count(ALERTS{alertname="SynaptraceJobsRejected", alertstate="firing"})
        eval_time: 40m
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: so does one in a series that comes back at 1, some time after a restart
    interval: 1m
    input_series:
      - *up
      - series: cns_jobs_rejected_total{job="worker", instance="a", queue="billing", reason="malformed"}
        values: 1x79 stale _x9 1x20
    alert_rule_test:
      - { alertname: SynaptraceJobsRejected, eval_time: 89m }
    promql_expr_test:
      - expr: count(ALERTS{alertname="SynaptraceJobsRejected", alertstate="firing"})
        eval_time: 92m
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: so does one in the first seconds after a restart
    interval: 1m
    input_series:
      - *up
      - series: cns_stimulations_total{job="worker", instance="a", outcome="ok"}
        values: 0+10x79 0+10x20
      - series: cns_jobs_rejected_total{job="worker", instance="a", queue="billing", reason="malformed"}
        values: 1x100
    alert_rule_test:
      - { alertname: SynaptraceJobsRejected, eval_time: 79m }
    promql_expr_test:
      - expr: count(ALERTS{alertname="SynaptraceJobsRejected", alertstate="firing"})
        eval_time: 82m
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: a series that stays at 0 raises nothing
    interval: 1m
    input_series:
      - *up
      - series: cns_jobs_rejected_total{job="worker", instance="a", queue="billing", reason="malformed"}
        values: 0x30
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing"}[30m])
        eval_time: 30m
        exp_samples: []

  - name: a restart does not report an old job again
    interval: 1m
    input_series:
      - *up
      - series: cns_stimulations_total{job="worker", instance="a", outcome="ok"}
        values: 0+10x79 0+10x20
      - series: cns_jobs_rejected_total{job="worker", instance="a", queue="billing", reason="malformed"}
        values: 1x79 stale _x4 0x15
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertname="SynaptraceJobsRejected"}[30m])
        eval_time: 100m
        exp_samples: []

  - name: nor do failed scrapes
    interval: 1m
    input_series:
      - series: up{job="worker", instance="a", synaptrace="true"}
        values: 1x79 0x3 1x16
      - series: cns_stimulations_total{job="worker", instance="a", outcome="ok"}
        values: 0+10x79 stale _x3 840+10x16
      - series: cns_jobs_rejected_total{job="worker", instance="a", queue="billing", reason="malformed"}
        values: 1x79 stale _x3 1x16
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertname="SynaptraceJobsRejected"}[30m])
        eval_time: 100m
        exp_samples: []

  - name: nor does a new label
    interval: 1m
    input_series:
      - *up
      - series: cns_jobs_rejected_total{job="worker", instance="a", queue="billing", reason="malformed"}
        values: 1x79 stale
      - series: cns_jobs_rejected_total{job="worker", instance="a", queue="billing", reason="malformed", team="pay"}
        values: _x80 1x20
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertname="SynaptraceJobsRejected"}[30m])
        eval_time: 100m
        exp_samples: []
