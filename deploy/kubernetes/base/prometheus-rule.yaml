# Written by `make kubernetes`.
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  name: reliamon
spec:
  # Written by `reliamon rules`, for Prometheus 2.42 or later. It fits any configuration.
  groups:
  - name: reliamon-conditions
    rules:
    - record: reliamon:condition:held
      expr: |-
        (
          # It goes on. Unless its first daemon changes its labels it keeps them, also after a hand-over.
          reliamon:condition:held{job="reliamon"} * 0 + time()
          and on (job, store_id, condition, severity) reliamon_condition{job="reliamon"}
          unless on (job, store_id, condition, instance) (reliamon_condition{job="reliamon"} unless ignoring (pod) reliamon:condition:held{job="reliamon"})
        ) or on (job, store_id, condition) (
          # It is new. The daemon's own pod says nothing about it.
          topk by (job, store_id, condition) (1,
            max without (pod) (timestamp(reliamon_condition{job="reliamon"}) and on (job, instance, pod) up{job="reliamon"})
            or (timestamp(reliamon_condition{job="reliamon"}) unless on (job, instance, pod) up{job="reliamon"})
          )
        ) or on (job, store_id, condition) (
          # No daemon has decided anew that has its store, its address, or its SLA or system.
          reliamon:condition:held{job="reliamon"} > time() - 604800
          unless on (job, alert, store_id) reliamon_conditions_decided_timestamp_seconds{job="reliamon"}
          unless on (job, alert, instance) reliamon_conditions_decided_timestamp_seconds{job="reliamon"}
          unless on (job, cluster, sla, system) (
            (reliamon_sla_info{job="reliamon"} or reliamon_system_info{job="reliamon"})
            and on (job, instance) count by (job, instance) (reliamon_conditions_decided_timestamp_seconds{job="reliamon"}) >= 18
          )
        )
    - record: reliamon:condition_message:held
      expr: |-
        topk by (job, store_id, condition) (1, reliamon_condition_message_timestamp_seconds{job="reliamon"} or reliamon:condition_message:held{job="reliamon"})
        and on (job, store_id, condition) reliamon:condition:held{job="reliamon"}
    - record: reliamon:condition:labelled
      expr: |-
        max without (exported_app, exported_cluster, exported_env, exported_namespace, exported_node, exported_pod, exported_region, exported_service, exported_team, exported_zone) (
          label_replace(label_replace(label_replace(
          label_replace(label_replace(label_replace(
          label_replace(label_replace(label_replace(
          label_replace(label_replace(label_replace(
          label_replace(label_replace(label_replace(
          label_replace(label_replace(label_replace(
          label_replace(label_replace(label_replace(
          label_replace(label_replace(label_replace(
          label_replace(label_replace(label_replace(
          label_replace(label_replace(label_replace(
          reliamon:condition:held{job="reliamon"},
          "target_app", "$1", "app", "(.*)"),
          "target_app", "", "exported_app", ""),
          "app", "$1", "exported_app", "(.+)"),
          "target_cluster", "$1", "cluster", "(.*)"),
          "target_cluster", "", "exported_cluster", ""),
          "cluster", "$1", "exported_cluster", "(.+)"),
          "target_env", "$1", "env", "(.*)"),
          "target_env", "", "exported_env", ""),
          "env", "$1", "exported_env", "(.+)"),
          "target_namespace", "$1", "namespace", "(.*)"),
          "target_namespace", "", "exported_namespace", ""),
          "namespace", "$1", "exported_namespace", "(.+)"),
          "target_node", "$1", "node", "(.*)"),
          "target_node", "", "exported_node", ""),
          "node", "$1", "exported_node", "(.+)"),
          "target_pod", "$1", "pod", "(.*)"),
          "target_pod", "", "exported_pod", ""),
          "pod", "$1", "exported_pod", "(.+)"),
          "target_region", "$1", "region", "(.*)"),
          "target_region", "", "exported_region", ""),
          "region", "$1", "exported_region", "(.+)"),
          "target_service", "$1", "service", "(.*)"),
          "target_service", "", "exported_service", ""),
          "service", "$1", "exported_service", "(.+)"),
          "target_team", "$1", "team", "(.*)"),
          "target_team", "", "exported_team", ""),
          "team", "$1", "exported_team", "(.+)"),
          "target_zone", "$1", "zone", "(.*)"),
          "target_zone", "", "exported_zone", ""),
          "zone", "$1", "exported_zone", "(.+)")
        )
    - alert: ReliamonSystemDown
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonSystemDown"})
      labels: &id001
        instance: ''
        store_id: ''
        alert: ''
        condition: ''
      annotations: &id002
        summary: '{{ range printf "reliamon:condition_message:held{job=%q, store_id=%q, condition=%q}" $labels.job
          $labels.store_id $labels.condition | query }}{{ .Labels.summary }}{{ end }}'
        description: '{{ range printf "reliamon:condition_message:held{job=%q, store_id=%q, condition=%q}" $labels.job
          $labels.store_id $labels.condition | query }}{{ .Labels.description }}{{ end }}{{ range printf "max by (meaning,
          unit) (reliamon_condition_reading{job=%q, store_id=%q, condition=%q})" $labels.job $labels.store_id $labels.condition
          | query | sortByLabel "meaning" }} {{ .Labels.meaning }}: {{ if eq .Labels.unit "seconds" }}{{ humanizeDuration
          .Value }}{{ else if eq .Labels.unit "ratio" }}{{ humanizePercentage .Value }}{{ else }}{{ printf "%.4g"
          .Value }}{{ end }}.{{ end }}{{ if not (printf "reliamon_condition{job=%q, store_id=%q, condition=%q}" $labels.job
          $labels.store_id $labels.condition | query) }} This is as of {{ (toTime $value).Format "2006-01-02 15:04
          MST" }}, when reliamon last reported it.{{ end }}'
        url: '{{ range printf "reliamon:condition_message:held{job=%q, store_id=%q, condition=%q}" $labels.job $labels.store_id
          $labels.condition | query }}{{ .Labels.url }}{{ end }}'
        runbook_url: '{{ range printf "reliamon:condition_message:held{job=%q, store_id=%q, condition=%q}" $labels.job
          $labels.store_id $labels.condition | query }}{{ .Labels.runbook_url }}{{ end }}'
    - alert: ReliamonSystemUnknown
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonSystemUnknown"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonSystemFlapping
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonSystemFlapping"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonRedundancyLost
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonRedundancyLost"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonFastBurn
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonFastBurn"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonSlowBurn
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonSlowBurn"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonBreachLikely
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonBreachLikely"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonBudgetExhausted
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonBudgetExhausted"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonComponentDown
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonComponentDown"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonFailureRateRising
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonFailureRateRising"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonBlind
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonBlind"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonSeriesVanished
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonSeriesVanished"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonLimitReached
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonLimitReached"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonDeliveryInDoubt
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonDeliveryInDoubt"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonStoreFailing
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonStoreFailing"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonClockStepped
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonClockStepped"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonReloadFailed
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonReloadFailed"})
      labels: *id001
      annotations: *id002
    - alert: ReliamonReceiverFailing
      expr: topk without (instance, store_id, alert, condition) (1, reliamon:condition:labelled{job="reliamon", alert="ReliamonReceiverFailing"})
      labels: *id001
      annotations: *id002
  - name: reliamon-daemon
    rules:
    - alert: ReliamonDaemonDown
      expr: |-
        up{job="reliamon"} == 0
        unless on (instance) (
          last_over_time(reliamon_build_info{job="reliamon"}[604800s])
          and on (config_hash) (reliamon_build_info{job="reliamon"} and on (instance) reliamon_active{job="reliamon"} == 1)
          and on (config_hash) (last_over_time(reliamon_build_info{job="reliamon"}[604800s]) and on (instance) min_over_time(reliamon_active{job="reliamon"}[604800s]) == 0)
        )
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: reliamon at {{ $labels.instance }} does not answer
        description: Its alerts stay as they were, and no new one can fire. Read its log and start it.
        url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} == 1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h])
          or up{job=%[1]q}" $labels.job | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance)
          }}{{ end }}{{ else }}http://localhost:10877{{ end }}/#/health'
        runbook_url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} ==
          1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h]) or up{job=%[1]q}" $labels.job
          | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance) }}{{ end }}{{ else
          }}http://localhost:10877{{ end }}/runbooks/ReliamonDaemonDown'
    - alert: ReliamonDaemonDown
      expr: |-
        up{job="reliamon"} == 0
        and on (instance) (
          last_over_time(reliamon_build_info{job="reliamon"}[604800s])
          and on (config_hash) (reliamon_build_info{job="reliamon"} and on (instance) reliamon_active{job="reliamon"} == 1)
          and on (config_hash) (last_over_time(reliamon_build_info{job="reliamon"}[604800s]) and on (instance) min_over_time(reliamon_active{job="reliamon"}[604800s]) == 0)
        )
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: reliamon at {{ $labels.instance }} does not answer
        description: Its partner is active, with one standby fewer. Read its log and start it.
        url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} == 1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h])
          or up{job=%[1]q}" $labels.job | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance)
          }}{{ end }}{{ else }}http://localhost:10877{{ end }}/#/health'
        runbook_url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} ==
          1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h]) or up{job=%[1]q}" $labels.job
          | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance) }}{{ end }}{{ else
          }}http://localhost:10877{{ end }}/runbooks/ReliamonDaemonDown'
    - alert: ReliamonAbsent
      expr: |-
        absent(up{job="reliamon"})
        or max without (instance, pod) (reliamon_active{job="reliamon"} == 0 unless on (job) reliamon_active{job="reliamon"} == 1)
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: No reliamon is active in the job {{ $labels.job }}
        description: Nothing is being watched. Start the daemon, and check that Prometheus lists it under this job.
        url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} == 1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h])
          or up{job=%[1]q}" $labels.job | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance)
          }}{{ end }}{{ else }}http://localhost:10877{{ end }}/#/health'
        runbook_url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} ==
          1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h]) or up{job=%[1]q}" $labels.job
          | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance) }}{{ end }}{{ else
          }}http://localhost:10877{{ end }}/runbooks/ReliamonAbsent'
    - record: reliamon:sla:held
      expr: |-
        (
          max by (job, cluster, instance, sla) (timestamp(reliamon_sla_info{job="reliamon"}))
          * on (job, instance) group_left (store_id) topk by (job, instance) (1, reliamon_conditions_decided_timestamp_seconds{job="reliamon"} * 0 + 1)
        ) or on (job, cluster, sla) (
          reliamon:sla:held{job="reliamon"} > time() - 604800
          unless on (job, store_id) reliamon_conditions_decided_timestamp_seconds{job="reliamon"}
          unless on (job, instance) reliamon_conditions_decided_timestamp_seconds{job="reliamon"}
        )
    - alert: ReliamonSlaAbsent
      expr: |-
        max by (job, cluster, sla) (reliamon:sla:held{job="reliamon"})
        unless on (job, cluster, sla) reliamon_sla_info{job="reliamon"}
        unless on (job) (
          up{job="reliamon"} == 0
          unless on (instance) (
            last_over_time(reliamon_build_info{job="reliamon"}[604800s])
            and on (config_hash) (reliamon_build_info{job="reliamon"} and on (instance) reliamon_active{job="reliamon"} == 1)
            and on (config_hash) (last_over_time(reliamon_build_info{job="reliamon"}[604800s]) and on (instance) min_over_time(reliamon_active{job="reliamon"}[604800s]) == 0)
          )
          or absent(up{job="reliamon"})
          or max without (instance, pod) (reliamon_active{job="reliamon"} == 0 unless on (job) reliamon_active{job="reliamon"} == 1)
        )
      for: 5m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: No daemon reports the SLA {{ $labels.sla }}
        description: The daemon that had it is no longer among Prometheus's targets. Start it, or mend the discovery.
        url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} == 1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h])
          or up{job=%[1]q}" $labels.job | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance)
          }}{{ end }}{{ else }}http://localhost:10877{{ end }}/#/health'
        runbook_url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} ==
          1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h]) or up{job=%[1]q}" $labels.job
          | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance) }}{{ end }}{{ else
          }}http://localhost:10877{{ end }}/runbooks/ReliamonSlaAbsent'
    - alert: ReliamonSnapshotStale
      expr: |-
        max without (instance, pod) (time() - reliamon_snapshot_timestamp_seconds{job="reliamon"} > 120
        unless on (job, instance) reliamon_active{job="reliamon"} == 0)
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: reliamon's figures have stopped moving
        description: Other alerts rest on old figures. Check the machine's clock and load, then restart the daemon.
        url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} == 1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h])
          or up{job=%[1]q}" $labels.job | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance)
          }}{{ end }}{{ else }}http://localhost:10877{{ end }}/#/health'
        runbook_url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} ==
          1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h]) or up{job=%[1]q}" $labels.job
          | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance) }}{{ end }}{{ else
          }}http://localhost:10877{{ end }}/runbooks/ReliamonSnapshotStale'
    - alert: ReliamonStoreFailing
      expr: reliamon_store_up{job="reliamon"} == 0 and on (job, instance) reliamon_active{job="reliamon"} == 0
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: critical
      annotations:
        summary: The standby at {{ $labels.instance }} cannot use its store
        description: It may fail when it has to take over. Its log has the cause.
        url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} == 1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h])
          or up{job=%[1]q}" $labels.job | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance)
          }}{{ end }}{{ else }}http://localhost:10877{{ end }}/#/health'
        runbook_url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} ==
          1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h]) or up{job=%[1]q}" $labels.job
          | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance) }}{{ end }}{{ else
          }}http://localhost:10877{{ end }}/runbooks/ReliamonStoreFailing'
    - alert: ReliamonReloadFailed
      expr: reliamon_config_last_reload_successful{job="reliamon"} == 0 and on (job, instance) reliamon_active{job="reliamon"}
        == 0
      for: 2m
      keep_firing_for: 2m
      labels:
        severity: warning
      annotations:
        summary: The standby at {{ $labels.instance }} refused its new configuration
        description: It may fail when it has to take over. Its log has the cause.
        url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} == 1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h])
          or up{job=%[1]q}" $labels.job | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance)
          }}{{ end }}{{ else }}http://localhost:10877{{ end }}/#/health'
        runbook_url: '{{ with printf "reliamon_conditions_decided_timestamp_seconds{job=%[1]q} or up{job=%[1]q} ==
          1 or last_over_time(reliamon_conditions_decided_timestamp_seconds{job=%[1]q}[1h]) or up{job=%[1]q}" $labels.job
          | query }}{{ with first . }}{{ or .Labels.base_url (print "http://" .Labels.instance) }}{{ end }}{{ else
          }}http://localhost:10877{{ end }}/runbooks/ReliamonReloadFailed'
