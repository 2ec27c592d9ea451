store: /var/lib/reliamon/reliamon.db
http:
  # Alerts link here. This fits `kubectl port-forward service/reliamon 10877`; give your ingress if you have one.
  url: http://localhost:10877
  username: ${RELIAMON_USERNAME}
  password_file: /etc/reliamon-login/password

sources:
  # Each target needs a `zone` label, which its own ServiceMonitor can copy from the pod or the node.
  # The ingress keeps the answer from being empty, so losing every pod counts as downtime.
  - prometheus:
      url: http://prometheus-operated:9090
      name: pods
      query: up{job=~"api|ingress"}
      component: "{zone}/{pod}"
      labels: [zone]

components:
  "*/api-*": {class: api}

systems:
  zone-a: {parallel: ["a/api-*"]}
  zone-b: {parallel: ["b/api-*"]}
  zone-c: {parallel: ["c/api-*"]}
  api:
    labels: {team: platform}
    series:
      - parallel: ["*/ingress-*"]
      - parallel: [zone-a, zone-b, zone-c]

slas:
  api: {system: api, target: 99.9%}
