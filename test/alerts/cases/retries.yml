# Retries. An attempt that is retried is a hop with the outcome "handled".
rule_files: [../../../deploy/prometheus/rules/*.yml]
evaluation_interval: 1m
group_eval_order:
  - synaptrace-jobs
  - synaptrace-settings
  - synaptrace-recording
  - synaptrace-long-windows
  - synaptrace-alerts

tests:
  - name: a storm of retries that succeed is a warning, and raises nothing else
    interval: 1m
    input_series:
      - &up
        series: up{job="shop", instance="a", synaptrace="true"}
        values: 1x60
      - series: cns_stimulations_total{job="shop", instance="a", collateral="order", outcome="ok"}
        values: 0+100x60
      - series: cns_stimulations_total{job="shop", instance="a", collateral="order", outcome="error"}
        values: 0x60
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="ok"}
        values: 0+100x60
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="error"}
        values: 0x60
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="handled"}
        values: 0+100x30 3000x29
      - series: cns_retries_total{job="shop", instance="a", neuron="pay"}
        values: 0+100x30 3000x29
      - series: cns_hops_total{job="shop", instance="a", neuron="cart", outcome="ok"}
        values: 0+9000x60
    alert_rule_test:
      - alertname: SynaptraceRetryStorm
        eval_time: 20m
        exp_alerts:
          - exp_labels: { job: shop, neuron: pay, severity: warning }
            exp_annotations:
              summary: Neuron pay of shop keeps retrying
              description: 50% of its hops in the last 10 minutes were retries. They slow its runs, and add to the load on what it calls.
              dashboard_url: http://localhost:3000/d/synaptrace-neuron?var-job=shop&var-neuron=pay
              runbook_url: docs/runbook.md#synaptraceretrystorm
      - { alertname: SynaptraceRetryStorm, eval_time: 41m }
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing", alertname!="SynaptraceRetryStorm"}[60m])
        eval_time: 60m
        exp_samples: []

  - name: a storm shows in processes that are each scraped only once
    interval: 1m
    input_series:
      - *up
      - series: up{job="shop", instance="pod1"}
        values: _x5 1 stale
      - series: cns_hops_total{job="shop", instance="pod1", neuron="pay", outcome="ok"}
        values: _x5 10 stale
      - series: cns_hops_total{job="shop", instance="pod1", neuron="pay", outcome="handled"}
        values: _x5 20 stale
      - series: cns_retries_total{job="shop", instance="pod1", neuron="pay"}
        values: _x5 20 stale
      - series: up{job="shop", instance="pod2"}
        values: _x10 1 stale
      - series: cns_hops_total{job="shop", instance="pod2", neuron="pay", outcome="ok"}
        values: _x10 10 stale
      - series: cns_hops_total{job="shop", instance="pod2", neuron="pay", outcome="handled"}
        values: _x10 20 stale
      - series: cns_retries_total{job="shop", instance="pod2", neuron="pay"}
        values: _x10 20 stale
      - series: up{job="shop", instance="pod3"}
        values: _x15 1 stale
      - series: cns_hops_total{job="shop", instance="pod3", neuron="pay", outcome="ok"}
        values: _x15 10 stale
      - series: cns_hops_total{job="shop", instance="pod3", neuron="pay", outcome="handled"}
        values: _x15 20 stale
      - series: cns_retries_total{job="shop", instance="pod3", neuron="pay"}
        values: _x15 20 stale
      - series: up{job="shop", instance="pod4"}
        values: _x20 1 stale
      - series: cns_hops_total{job="shop", instance="pod4", neuron="pay", outcome="ok"}
        values: _x20 10 stale
      - series: cns_hops_total{job="shop", instance="pod4", neuron="pay", outcome="handled"}
        values: _x20 20 stale
      - series: cns_retries_total{job="shop", instance="pod4", neuron="pay"}
        values: _x20 20 stale
    promql_expr_test:
      - expr: count(ALERTS{alertname="SynaptraceRetryStorm", alertstate="firing"})
        eval_time: 22m
        exp_samples: [{ labels: '{}', value: 1 }]

  - name: one retry for every five hops is no storm
    interval: 1m
    input_series:
      - *up
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="ok"}
        values: 0+100x40
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="handled"}
        values: 0+20x40
      - series: cns_retries_total{job="shop", instance="a", neuron="pay"}
        values: 0+20x40
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing"}[40m])
        eval_time: 40m
        exp_samples: []

  - name: nor is a blip of two minutes
    interval: 1m
    input_series:
      - *up
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="ok"}
        values: 0+100x40
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="handled"}
        values: 0x10 900 1800x28
      - series: cns_retries_total{job="shop", instance="a", neuron="pay"}
        values: 0x10 900 1800x28
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing"}[40m])
        eval_time: 40m
        exp_samples: []

  - name: nor are a few retries in low traffic
    interval: 1m
    input_series:
      - *up
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="ok"}
        values: 0x4 1x4 2x4 3x4 4x4 5x4 6x4 7x4
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="handled"}
        values: 0x4 1x4 2x4 3x4 4x4 5x4 6x4 7x4
      - series: cns_retries_total{job="shop", instance="a", neuron="pay"}
        values: 0x4 1x4 2x4 3x4 4x4 5x4 6x4 7x4
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing"}[39m])
        eval_time: 39m
        exp_samples: []

  - name: nor are errors that a catch handles
    interval: 1m
    input_series:
      - *up
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="handled"}
        values: 0+100x40
      - series: cns_retries_total{job="shop", instance="a", neuron="pay"}
        values: 0x40
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing"}[40m])
        eval_time: 40m
        exp_samples: []

  - name: retries do not hide a failing neuron
    interval: 1m
    input_series:
      - *up
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="ok"}
        values: 0+90x20
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="error"}
        values: 0+10x20
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="handled"}
        values: 0+400x20
      - series: cns_retries_total{job="shop", instance="a", neuron="pay"}
        values: 0+400x20
    alert_rule_test:
      - alertname: SynaptraceNeuronFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { job: shop, neuron: pay, severity: warning }
            exp_annotations:
              summary: Neuron pay of shop is failing
              description: 10% of its hops in the last 10 minutes threw an error that nothing handled.
              dashboard_url: http://localhost:3000/d/synaptrace-neuron?var-job=shop&var-neuron=pay
              runbook_url: docs/runbook.md#synaptraceneuronfailing

  - name: nor do they when every first attempt is older than the window
    interval: 1m
    input_series:
      - *up
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="error"}
        values: 0x14 20x10
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="handled"}
        values: 0 20x24
      - series: cns_retries_total{job="shop", instance="a", neuron="pay"}
        values: 0x14 20x10
    alert_rule_test:
      - alertname: SynaptraceNeuronFailing
        eval_time: 21m
        exp_alerts:
          - exp_labels: { job: shop, neuron: pay, severity: warning }
            exp_annotations:
              summary: Neuron pay of shop is failing
              description: 100% of its hops in the last 10 minutes threw an error that nothing handled.
              dashboard_url: http://localhost:3000/d/synaptrace-neuron?var-job=shop&var-neuron=pay
              runbook_url: docs/runbook.md#synaptraceneuronfailing

  - name: errors that a catch handles still count as hops beside retries
    interval: 1m
    input_series:
      - *up
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="ok"}
        values: 0+6x30
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="error"}
        values: 0+4x30
      - series: cns_hops_total{job="shop", instance="a", neuron="pay", outcome="handled"}
        values: 0+100x30
      - series: cns_retries_total{job="shop", instance="a", neuron="pay"}
        values: 0+10x30
    promql_expr_test:
      - expr: max_over_time(ALERTS{alertstate="firing"}[30m])
        eval_time: 30m
        exp_samples: []
