apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: reliamon
spec:
  selector:
    matchLabels: {app.kubernetes.io/name: reliamon}
  jobLabel: app.kubernetes.io/name # the rules are written for the job `reliamon`
  endpoints:
    - port: http
      interval: 15s
      basicAuth:
        username: {name: reliamon-login, key: username}
        password: {name: reliamon-login, key: password}
      relabelings:
        # By default the instance is the pod's address, so each restart would begin new series.
        - action: replace
          sourceLabels: [__meta_kubernetes_namespace, __meta_kubernetes_pod_name]
          separator: /
          targetLabel: instance
        # These would describe the daemon, and push aside the labels of what it monitors.
        - {action: labeldrop, regex: service|pod|container|endpoint}
