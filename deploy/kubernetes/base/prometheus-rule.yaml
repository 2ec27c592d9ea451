# Written by `make kubernetes`.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: reliamon
spec:
  # Written by `reliamon rules`, for Prometheus 2.42 or later.
  # Each description says what to do first. For the runbook links to work, copy the source's
  # docs/metrics-and-alerts.md to a folder, and give Prometheus --web.user-assets=FOLDER.
  groups:
  - name: reliamon-slas
    rules:
    - alert: ReliamonBudgetExhausted
      expr: |-
        (
          -((min by (job, sla) (reliamon_sla_low_coverage_budget_remaining_seconds{job="reliamon"})
            or min by (job, sla) (reliamon_sla_budget_remaining_seconds{job="reliamon"})) < 0)
        )
        * on (job, sla) group_left (system) topk by (job, sla) (1, reliamon_sla_info{job="reliamon"})
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: The SLA {{ $labels.sla }} has spent its budget
        description: It is over by {{ $value | humanizeDuration }}. List the outages with `reliamon report`, correct
          those that should not count, and tell the contract's owner.
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonbudgetexhausted'
    - alert: ReliamonBreachLikely
      expr: |-
        (
          max by (job, sla) (reliamon_sla_breach_probability{job="reliamon"}) > 0.5
          unless (min by (job, sla) (reliamon_sla_low_coverage_budget_remaining_seconds{job="reliamon"})
            or min by (job, sla) (reliamon_sla_budget_remaining_seconds{job="reliamon"})) < 0
        )
        * on (job, sla) group_left (system) topk by (job, sla) (1, reliamon_sla_info{job="reliamon"})
      for: 15m
      keep_firing_for: 15m
      labels:
        severity: warning
      annotations:
        summary: The SLA {{ $labels.sla }} will probably be missed
        description: The chance is {{ $value | humanizePercentage }}. Put off risky work on {{ $labels.system }},
          and make the repairs that `reliamon risk` ranks first.
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonbreachlikely'
    - alert: ReliamonFastBurn
      expr: |-
        (
          (
            max by (job, sla) (reliamon_sla_burn_rate{job="reliamon", window="1h"}) > 14.4
            and max by (job, sla) (reliamon_sla_burn_rate{job="reliamon", window="5m"}) > 14.4
            unless max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"})
              < 0.01 * (max by (job, sla) (reliamon_sla_low_coverage_budget_seconds{job="reliamon"})
              or max by (job, sla) (reliamon_sla_budget_seconds{job="reliamon"}))
            unless (
              (max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"})
                - max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"} offset 1h) >= 0)
              < 0.01 * (max by (job, sla) (reliamon_sla_low_coverage_budget_seconds{job="reliamon"})
                or max by (job, sla) (reliamon_sla_budget_seconds{job="reliamon"}))
              and max by (job, sla) (reliamon_sla_period_end_timestamp_seconds{job="reliamon"})
                == max by (job, sla) (reliamon_sla_period_end_timestamp_seconds{job="reliamon"} offset 1h)
            )
          ) or (
            max by (job, sla) (reliamon_sla_burn_rate{job="reliamon", window="6h"}) > 6
            and max by (job, sla) (reliamon_sla_burn_rate{job="reliamon", window="30m"}) > 6
            unless max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"})
              < 0.025 * (max by (job, sla) (reliamon_sla_low_coverage_budget_seconds{job="reliamon"})
              or max by (job, sla) (reliamon_sla_budget_seconds{job="reliamon"}))
            unless (
              (max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"})
                - max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"} offset 6h) >= 0)
              < 0.025 * (max by (job, sla) (reliamon_sla_low_coverage_budget_seconds{job="reliamon"})
                or max by (job, sla) (reliamon_sla_budget_seconds{job="reliamon"}))
              and max by (job, sla) (reliamon_sla_period_end_timestamp_seconds{job="reliamon"})
                == max by (job, sla) (reliamon_sla_period_end_timestamp_seconds{job="reliamon"} offset 6h)
            )
          )
        )
        * on (job, sla) group_left (system) topk by (job, sla) (1, reliamon_sla_info{job="reliamon"})
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: The SLA {{ $labels.sla }} is burning its budget fast
        description: It spends {{ $value | humanize }} times what its target allows. Restore {{ $labels.system }}
          now; the status page shows what takes it down.
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonfastburn'
    - alert: ReliamonSlowBurn
      expr: |-
        (
          (
            max by (job, sla) (reliamon_sla_burn_rate{job="reliamon", window="1d"}) > 3
            and max by (job, sla) (reliamon_sla_burn_rate{job="reliamon", window="2h"}) > 3
            unless max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"})
              < 0.05 * (max by (job, sla) (reliamon_sla_low_coverage_budget_seconds{job="reliamon"})
              or max by (job, sla) (reliamon_sla_budget_seconds{job="reliamon"}))
            unless (
              (max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"})
                - max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"} offset 1d) >= 0)
              < 0.05 * (max by (job, sla) (reliamon_sla_low_coverage_budget_seconds{job="reliamon"})
                or max by (job, sla) (reliamon_sla_budget_seconds{job="reliamon"}))
              and max by (job, sla) (reliamon_sla_period_end_timestamp_seconds{job="reliamon"})
                == max by (job, sla) (reliamon_sla_period_end_timestamp_seconds{job="reliamon"} offset 1d)
            )
          ) or (
            max by (job, sla) (reliamon_sla_burn_rate{job="reliamon", window="3d"}) > 1
            and max by (job, sla) (reliamon_sla_burn_rate{job="reliamon", window="6h"}) > 1
            unless max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"})
              < 0.05 * (max by (job, sla) (reliamon_sla_low_coverage_budget_seconds{job="reliamon"})
              or max by (job, sla) (reliamon_sla_budget_seconds{job="reliamon"}))
            unless (
              (max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"})
                - max by (job, sla) (reliamon_sla_down_seconds{job="reliamon"} offset 3d) >= 0)
              < 0.05 * (max by (job, sla) (reliamon_sla_low_coverage_budget_seconds{job="reliamon"})
                or max by (job, sla) (reliamon_sla_budget_seconds{job="reliamon"}))
              and max by (job, sla) (reliamon_sla_period_end_timestamp_seconds{job="reliamon"})
                == max by (job, sla) (reliamon_sla_period_end_timestamp_seconds{job="reliamon"} offset 3d)
            )
          )
        )
        * on (job, sla) group_left (system) topk by (job, sla) (1, reliamon_sla_info{job="reliamon"})
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: The SLA {{ $labels.sla }} is burning its budget steadily
        description: It spends {{ $value | humanize }} times what its target allows. Find what keeps taking {{ $labels.system
          }} down with `reliamon report`.
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonslowburn'
  - name: reliamon-systems
    rules:
    - alert: ReliamonSystemDown
      expr: |-
        (
          min by (job, system) (reliamon_system_up{job="reliamon"}) == 0
        ) or (
          label_replace(min by (job, component) (reliamon_component_up{job="reliamon"}) == 0, "system", "$1", "component", "(.*)")
          and on (job, system) reliamon_sla_info
        )
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: '{{ $labels.system }} is down'
        description: Restore what is out; the status page and `reliamon risk` show it.{{ with printf "sort(min by
          (component) (reliamon_system_repair_rank{job=%q, system=%q}) <= 3)" $labels.job $labels.system | query }}
          Repair first:{{ range $i, $each := . }}{{ if $i }},{{ end }} {{ $each.Labels.component }}{{ end }}.{{ end
          }}
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonsystemdown'
    - alert: ReliamonRedundancyLost
      expr: |-
        min by (job, system) (reliamon_system_failures_tolerated{job="reliamon"})
          < max by (job, system) (reliamon_system_failures_tolerated_all_working{job="reliamon"}) / 4
        and max by (job, system) (reliamon_system_up{job="reliamon"}) == 1
      for: 5m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: '{{ $labels.system }} has little or no redundancy left'
        description: 'It still works. Failures that it can take: {{ $value }}. Bring back the members that the status
          page shows as out, and put off work on the rest.{{ with printf "sort(min by (component) (reliamon_system_repair_rank{job=%q,
          system=%q}) <= 3)" $labels.job $labels.system | query }} Repair first:{{ range $i, $each := . }}{{ if $i
          }},{{ end }} {{ $each.Labels.component }}{{ end }}.{{ end }}'
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonredundancylost'
    - alert: ReliamonSystemUnknown
      expr: max by (job, system) (reliamon_system_state{job="reliamon"}) == 4
      for: 15m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: The state of {{ $labels.system }} is unknown
        description: An outage would go unseen. Find its silent members on the status page, and check their link.
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonsystemunknown'
    - alert: ReliamonFailureRateRising
      expr: max by (job, component) (reliamon_component_failure_rate_drift{job="reliamon"}) == 1
      for: 30m
      keep_firing_for: 30m
      labels:
        severity: warning
      annotations:
        summary: '{{ $labels.component }} fails more often than it did'
        description: The rise is beyond chance. Inspect it; `reliamon fit` shows whether it is wearing out.
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonfailureraterising'
  - name: reliamon-daemon
    rules:
    - alert: ReliamonDaemonDown
      expr: |-
        max by (job, instance) (up{job="reliamon"}) == 0
        unless on (instance) (
          last_over_time(reliamon_build_info{job="reliamon"}[7d])
          and on (config_hash) (reliamon_build_info{job="reliamon"} and on (instance) reliamon_active{job="reliamon"} == 1)
          and on (config_hash) (last_over_time(reliamon_build_info{job="reliamon"}[7d]) and on (instance) min_over_time(reliamon_active{job="reliamon"}[7d]) == 0)
        )
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: reliamon at {{ $labels.instance }} does not answer
        description: No alert can fire for its equipment. Read its log and start it.
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamondaemondown'
    - alert: ReliamonDaemonDown
      expr: |-
        max by (job, instance) (up{job="reliamon"}) == 0
        and on (instance) (
          last_over_time(reliamon_build_info{job="reliamon"}[7d])
          and on (config_hash) (reliamon_build_info{job="reliamon"} and on (instance) reliamon_active{job="reliamon"} == 1)
          and on (config_hash) (last_over_time(reliamon_build_info{job="reliamon"}[7d]) and on (instance) min_over_time(reliamon_active{job="reliamon"}[7d]) == 0)
        )
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: reliamon at {{ $labels.instance }} does not answer
        description: Its partner is active, with one standby fewer. Read its log and start it.
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamondaemondown'
    - alert: ReliamonAbsent
      expr: |-
        absent(up{job="reliamon"})
        or max by (job) (reliamon_active{job="reliamon"}) == 0
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: No reliamon is active in the job {{ $labels.job }}
        description: Nothing is being watched. Start the daemon, and check that Prometheus lists it under this job.
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonabsent'
    - alert: ReliamonBlind
      expr: |-
        count by (job) ((reliamon_mqtt_connected{job="reliamon"} == 0 or reliamon_mqtt_subscribed{job="reliamon"} == 0
        or min by (job, instance) (reliamon_source_up{job="reliamon"}) == 0)
        unless on (job, instance) reliamon_active{job="reliamon"} == 0)
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: reliamon receives nothing from its broker or a source
        description: Outages go unseen. Check the server, the login and the access list; the status page says why.
          Affected:{{ range query "(reliamon_mqtt_connected{job=\"reliamon\"} == 0 or reliamon_mqtt_subscribed{job=\"reliamon\"}
          == 0 or min by (job, instance) (reliamon_source_up{job=\"reliamon\"}) == 0) unless on (job, instance) reliamon_active{job=\"reliamon\"}
          == 0" }} {{ .Labels.instance }}{{ end }}
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonblind'
    - alert: ReliamonSeriesVanished
      expr: max by (job, source) (reliamon_source_vanished_components{job="reliamon"}) > 0
      for: 1m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: All series of the source {{ $labels.source }} have vanished
        description: It had {{ $value }} components. All are gone, or what exports them is. Check the service first.
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonseriesvanished'
    - alert: ReliamonLimitReached
      expr: count by (job) (max by (job, instance) (reliamon_limit_reached{job="reliamon"}) == 1)
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: reliamon has reached a limit, and refuses new components
        description: Their outages go unseen. The page's Health names the limit. Retire the components that have left.
          Affected:{{ range query "max by (job, instance) (reliamon_limit_reached{job=\"reliamon\"}) == 1" }} {{ .Labels.instance
          }}{{ end }}
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonlimitreached'
    - alert: ReliamonDeliveryInDoubt
      expr: count by (job) (time() - max by (job, instance) (reliamon_mqtt_assumption_timestamp_seconds{job="reliamon",
        cause!="untimed"}) < 3600)
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: reliamon may have missed messages from its broker
        description: Components are unknown until they are heard. The page's Health says why, and how to prevent it.
          Affected:{{ range query "time() - max by (job, instance) (reliamon_mqtt_assumption_timestamp_seconds{job=\"reliamon\",
          cause!=\"untimed\"}) < 3600" }} {{ .Labels.instance }}{{ end }}
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamondeliveryindoubt'
    - alert: ReliamonStoreFailing
      expr: count by (job) (reliamon_store_up{job="reliamon"} == 0)
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: reliamon cannot write to its store
        description: Events wait at the broker until its queue is full. Read the log, then free space or mend the
          store. Affected:{{ range query "reliamon_store_up{job=\"reliamon\"} == 0" }} {{ .Labels.instance }}{{ end
          }}
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonstorefailing'
    - alert: ReliamonClockStepped
      expr: count by (job) (abs(reliamon_clock_offset_seconds{job="reliamon"}) > 60)
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: reliamon's time differs from its machine's
        description: The machine's clock has stepped, so new events may be misdated. Check its time service. Affected:{{
          range query "abs(reliamon_clock_offset_seconds{job=\"reliamon\"}) > 60" }} {{ .Labels.instance }}{{ end
          }}
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonclockstepped'
    - alert: ReliamonSnapshotStale
      expr: |-
        count by (job) (time() - reliamon_snapshot_timestamp_seconds{job="reliamon"} > 120
        unless on (job, instance) reliamon_active{job="reliamon"} == 0)
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: reliamon's figures have stopped moving
        description: Other alerts rest on old figures. Check the machine's clock and load, then restart the daemon.
          Affected:{{ range query "time() - reliamon_snapshot_timestamp_seconds{job=\"reliamon\"} > 120 unless on
          (job, instance) reliamon_active{job=\"reliamon\"} == 0" }} {{ .Labels.instance }}{{ end }}
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonsnapshotstale'
    - alert: ReliamonReloadFailed
      expr: count by (job) (reliamon_config_last_reload_successful{job="reliamon"} == 0)
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: reliamon refused its new configuration
        description: The old one still runs, but a restart may fail. Run `reliamon check`, mend the file and reload.
          Affected:{{ range query "reliamon_config_last_reload_successful{job=\"reliamon\"} == 0" }} {{ .Labels.instance
          }}{{ end }}
        runbook_url: '{{ $externalURL }}/user/metrics-and-alerts.md#reliamonreloadfailed'
