groups:
  - name: synaptrace-jobs
    interval: 30s
    rules:
      # The jobs that run Synaptrace. A job stays known for as long as Prometheus tries to scrape it.
      - record: job:cns_known:info
        expr: |
          group by (job) (
            cns_active_stimulations
            or up{synaptrace="true"}
            or (up and on (job) last_over_time(job:cns_known:info[1h]))
          )

  - name: synaptrace-recording
    interval: 30s
    rules:
      # increase() cannot see what a counter held at its first scrape: the failures of a process's
      # first seconds, or the first error of a type. The `first_value` rules note that value, and the
      # `increase` rules add it; the `born` label keeps `or` from dropping either.
      #
      # They leave out a job that Prometheus has only just begun to scrape, and an instance that was
      # out of reach an hour ago, as those counters may hold months of history.
      - record: instance:cns_watched:info
        expr: |
          group by (job, instance) (up and on (job) job:cns_known:info)
            and on (job) last_over_time(up[30m] offset 3m)
            unless on (job, instance) up offset 1h == 0
      - record: instance:cns_stimulations:first_value
        expr: |
          (min_over_time(cns_stimulations_total[2m]) > 0)
            unless last_over_time(cns_stimulations_total[1h] offset 2m)
            and on (job, instance) instance:cns_watched:info
        labels: { born: 'true' }
      - record: instance:cns_hops:first_value
        expr: |
          (min_over_time(cns_hops_total[2m]) > 0)
            unless last_over_time(cns_hops_total[1h] offset 2m)
            and on (job, instance) instance:cns_watched:info
        labels: { born: 'true' }
      - record: instance:cns_retries:first_value
        expr: |
          (min_over_time(cns_retries_total[2m]) > 0)
            unless last_over_time(cns_retries_total[1h] offset 2m)
            and on (job, instance) instance:cns_watched:info
        labels: { born: 'true' }
      - record: instance:cns_telemetry_dropped:first_value
        expr: |
          (min_over_time(cns_telemetry_dropped_total[2m]) > 0)
            unless last_over_time(cns_telemetry_dropped_total[1h] offset 2m)
            and on (job, instance) instance:cns_watched:info
        labels: { born: 'true' }
      - record: instance:cns_listener_errors:first_value
        expr: |
          (min_over_time(cns_listener_errors_total[2m]) > 0)
            unless last_over_time(cns_listener_errors_total[1h] offset 2m)
            and on (job, instance) instance:cns_watched:info
        labels: { born: 'true' }
      # An error type with fewer scrapes than its process is new, even in a job that is not watched yet.
      - record: instance:cns_errors:first_value
        expr: |
          (min_over_time(cns_errors_total[2m]) > 0)
            unless last_over_time(cns_errors_total[1h] offset 2m)
            unless (
              count_over_time(cns_errors_total[2m])
                >= on (job, instance) group_left ()
              max by (job, instance) (count_over_time(cns_active_stimulations[2m]))
              unless on (job, instance) instance:cns_watched:info
            )
        labels: { born: 'true' }
      # No rejected job may be missed, so a new series counts even in a job that is not watched yet.
      #
      # The second half is for a series that is born again after a restart, no lower than it was.
      # increase() sees no reset there, and falls short by the old value. The restart shows in a
      # count of runs that fell, or in a scrape that lacked the series.
      - record: instance:cns_jobs_rejected:first_value
        expr: |
          (
            (min_over_time(cns_jobs_rejected_total[2m]) > 0)
              unless on (job, instance, queue, reason) last_over_time(cns_jobs_rejected_total[1h] offset 2m)
          )
          or
          (
            (last_over_time(cns_jobs_rejected_total[1h] offset 2m) > 0) <= cns_jobs_rejected_total
              and on (job, instance) up
              and (
                (
                  cns_jobs_rejected_total and on (job, instance)
                    (cns_stimulations_total < last_over_time(cns_stimulations_total[1h] offset 2m))
                )
                or (
                  (cns_jobs_rejected_total unless cns_jobs_rejected_total offset 2m)
                    and on (job, instance) up offset 2m == 1
                )
              )
          )
        labels: { born: 'true' }

      - record: job_neuron_outcome:cns_hops:increase10m
        expr: |
          sum by (job, neuron, outcome) (
            increase(cns_hops_total[10m])
            or max_over_time(instance:cns_hops:first_value[10m])
          )
      - record: job_neuron:cns_retries:increase10m
        expr: |
          sum by (job, neuron) (
            increase(cns_retries_total[10m])
            or max_over_time(instance:cns_retries:first_value[10m])
          )
      # Each attempt under `setRetry` is a hop. Without the retries, each piece of work counts once.
      - record: job_neuron:cns_first_attempts:increase10m
        expr: |
          sum by (job, neuron) (job_neuron_outcome:cns_hops:increase10m) - job_neuron:cns_retries:increase10m
            or sum by (job, neuron) (job_neuron_outcome:cns_hops:increase10m)
      - record: job_plugin_reason:cns_telemetry_dropped:increase10m
        expr: |
          sum by (job, plugin, reason) (
            increase(cns_telemetry_dropped_total[10m])
            or max_over_time(instance:cns_telemetry_dropped:first_value[10m])
          )
      - record: job:cns_listener_errors:increase10m
        expr: |
          sum by (job) (
            increase(cns_listener_errors_total[10m])
            or max_over_time(instance:cns_listener_errors:first_value[10m])
          )

      # Refusals at `maxActiveRuns`, minute by minute. increase() needs two samples in that minute,
      # which a slow scrape or a process that keeps restarting does not give. The second line then
      # compares with the last sample before the minute, and the third takes all of a counter that
      # is new or was reset. A counter's history can thus spoil one minute, which pages nobody.
      - record: job_collateral:cns_limit_refusals:increase1m
        expr: |
          sum by (cluster, namespace, job, collateral) (
            increase(cns_stimulations_rejected_total{reason="limit"}[1m]) > 0
            or last_over_time(cns_stimulations_rejected_total{reason="limit"}[1m])
              - last_over_time(cns_stimulations_rejected_total{reason="limit"}[15m] offset 1m) >= 0
            or last_over_time(cns_stimulations_rejected_total{reason="limit"}[1m])
          )
      # Aborted runs are left out, or a job that is deferred again and again would hide the refusals.
      - record: job_collateral:cns_completed_runs:increase1m
        expr: |
          sum by (cluster, namespace, job, collateral) (
            increase(cns_stimulations_total{outcome!="aborted"}[1m]) > 0
            or last_over_time(cns_stimulations_total{outcome!="aborted"}[1m])
              - last_over_time(cns_stimulations_total{outcome!="aborted"}[15m] offset 1m) >= 0
            or last_over_time(cns_stimulations_total{outcome!="aborted"}[1m])
          )
      # A minute with no runs has no ratio.
      - record: job_collateral:cns_limit_refusals:ratio1m
        expr: |
          job_collateral:cns_limit_refusals:increase1m / (
            (
              job_collateral:cns_limit_refusals:increase1m + job_collateral:cns_completed_runs:increase1m
              or job_collateral:cns_limit_refusals:increase1m
            ) > 0
          )

      # Every process that watches a queue reports the same jobs, so these take one report, not the sum.
      - record: queue:cns_jobs_ready:max
        expr: sum by (queue) (max by (queue, state) (cns_jobs{state=~"waiting|prioritized"}))
      - record: queue:cns_job_oldest_age_seconds:max
        expr: max by (queue) (cns_job_oldest_age_seconds)

      # A burn rate of 1 spends the error budget in exactly 30 days. With no runs there is none.
      - record: job_outcome:cns_stimulations:increase5m
        expr: |
          sum by (job, outcome) (
            increase(cns_stimulations_total[5m])
            or max_over_time(instance:cns_stimulations:first_value[5m])
          )
      - record: job:cns_error_budget:burnrate5m
        expr: |
          sum by (job) (job_outcome:cns_stimulations:increase5m{outcome="error"})
            / (sum by (job) (job_outcome:cns_stimulations:increase5m) > 0)
            / (1 - job:cns_objective:ratio)
      - record: job_outcome:cns_stimulations:increase30m
        expr: |
          sum by (job, outcome) (
            increase(cns_stimulations_total[30m])
            or max_over_time(instance:cns_stimulations:first_value[30m])
          )
      - record: job:cns_error_budget:burnrate30m
        expr: |
          sum by (job) (job_outcome:cns_stimulations:increase30m{outcome="error"})
            / (sum by (job) (job_outcome:cns_stimulations:increase30m) > 0)
            / (1 - job:cns_objective:ratio)
      - record: job_outcome:cns_stimulations:increase1h
        expr: |
          sum by (job, outcome) (
            increase(cns_stimulations_total[1h])
            or max_over_time(instance:cns_stimulations:first_value[1h])
          )
      - record: job:cns_error_budget:burnrate1h
        expr: |
          sum by (job) (job_outcome:cns_stimulations:increase1h{outcome="error"})
            / (sum by (job) (job_outcome:cns_stimulations:increase1h) > 0)
            / (1 - job:cns_objective:ratio)

  # These read many samples and change slowly.
  - name: synaptrace-long-windows
    interval: 2m
    rules:
      - record: job_outcome:cns_stimulations:increase2h
        expr: |
          sum by (job, outcome) (
            increase(cns_stimulations_total[2h])
            or max_over_time(instance:cns_stimulations:first_value[2h])
          )
      - record: job:cns_error_budget:burnrate2h
        expr: |
          sum by (job) (job_outcome:cns_stimulations:increase2h{outcome="error"})
            / (sum by (job) (job_outcome:cns_stimulations:increase2h) > 0)
            / (1 - job:cns_objective:ratio)
      - record: job_outcome:cns_stimulations:increase6h
        expr: |
          sum by (job, outcome) (
            increase(cns_stimulations_total[6h])
            or max_over_time(instance:cns_stimulations:first_value[6h])
          )
      - record: job:cns_error_budget:burnrate6h
        expr: |
          sum by (job) (job_outcome:cns_stimulations:increase6h{outcome="error"})
            / (sum by (job) (job_outcome:cns_stimulations:increase6h) > 0)
            / (1 - job:cns_objective:ratio)
      - record: job_outcome:cns_stimulations:increase1d
        expr: |
          sum by (job, outcome) (
            increase(cns_stimulations_total[1d])
            or max_over_time(instance:cns_stimulations:first_value[1d])
          )
      - record: job:cns_error_budget:burnrate1d
        expr: |
          sum by (job) (job_outcome:cns_stimulations:increase1d{outcome="error"})
            / (sum by (job) (job_outcome:cns_stimulations:increase1d) > 0)
            / (1 - job:cns_objective:ratio)
      - record: job_outcome:cns_stimulations:increase3d
        expr: |
          sum by (job, outcome) (
            increase(cns_stimulations_total[3d])
            or max_over_time(instance:cns_stimulations:first_value[3d])
          )
      - record: job:cns_error_budget:burnrate3d
        expr: |
          sum by (job) (job_outcome:cns_stimulations:increase3d{outcome="error"})
            / (sum by (job) (job_outcome:cns_stimulations:increase3d) > 0)
            / (1 - job:cns_objective:ratio)

      # From the 5-minute counts, which weighs each moment by its traffic and reads few series.
      - record: job:cns_error_budget_remaining:ratio30d
        expr: |
          1 - sum by (job) (sum_over_time(job_outcome:cns_stimulations:increase5m{outcome="error"}[30d]))
            / (sum by (job) (sum_over_time(job_outcome:cns_stimulations:increase5m[30d])) > 0)
            / (1 - job:cns_objective:ratio)
          or job:cns_known:info
