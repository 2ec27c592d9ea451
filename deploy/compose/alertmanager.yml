route:
  receiver: ticket
  # All that is said about one system comes as one message. The daemon leaves out the echoes of an outage.
  group_by: [job, cluster, system]
  group_wait: 1m
  group_interval: 5m
  repeat_interval: 24h
  routes:
    - matchers: ['severity="critical"']
      receiver: page
      group_wait: 10s
      group_interval: 1m
      repeat_interval: 4h

# Until you fill these in, alerts show at http://localhost:9093 and go nowhere else.
receivers:
  - name: page
    # webhook_configs: [{url: "https://pager.example.org/hook"}]
  - name: ticket

inhibit_rules:
  # A daemon that hears nothing is one page, and not one for each system.
  - source_matchers: ['alertname="ReliamonBlind"']
    target_matchers: ['alertname="ReliamonSystemUnknown"']
    equal: [job, cluster]
