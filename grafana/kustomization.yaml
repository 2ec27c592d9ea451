# Written by `make kubernetes`.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
generatorOptions:
  disableNameSuffixHash: true
  labels: {grafana_dashboard: "1"} # which the sidecar in Grafana's chart looks for
configMapGenerator:
  - name: reliamon-dashboard-component
    files: [reliamon-component.json=dashboards/component.json]
  - name: reliamon-dashboard-health
    files: [reliamon-health.json=dashboards/health.json]
  - name: reliamon-dashboard-overview
    files: [reliamon-overview.json=dashboards/overview.json]
  - name: reliamon-dashboard-sla
    files: [reliamon-sla.json=dashboards/sla.json]
  - name: reliamon-dashboard-system
    files: [reliamon-system.json=dashboards/system.json]
  - name: reliamon-dashboard-trends
    files: [reliamon-trends.json=dashboards/trends.json]
