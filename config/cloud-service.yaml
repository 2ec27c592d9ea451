# A service on Kubernetes whose pods get new names with each deployment, in three zones.
#
#   reliamon import -c cloud-service.yaml --from-prometheus --from 2026-03-01    # the past, if you want it
#   reliamon run -c cloud-service.yaml
#   reliamon rules -o reliamon-rules.yml                                         # the alerts, for Prometheus

store: cloud-service.db

sources:
  # A pod whose series ends has retired: it is no failure, has no metrics and holds nothing up.
  # The ingress keeps the answer from being empty, so losing every pod counts as downtime.
  - prometheus:
      url: http://localhost:9090
      name: pods
      query: up{job=~"api|ingress"}
      component: "{zone}/{pod}"
      labels: [zone, node]                # each pod keeps these, in metrics, alerts and reports

components:
  "*/api-*": {class: api}                 # a new pod starts with the rates of all before it

systems:
  zone-a: {parallel: ["a/api-*"]}
  zone-b: {parallel: ["b/api-*"]}
  zone-c: {parallel: ["c/api-*"]}
  api:
    series:
      - parallel: ["*/ingress-*"]
      - parallel: [zone-a, zone-b, zone-c]

slas:
  api: {system: api, target: 99.9%}
