# Only the pods in the namespace `monitoring` may connect. Add your ingress controller to serve the pages.
# The kubelet's probes and `kubectl port-forward` need no rule.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: reliamon
spec:
  podSelector:
    matchLabels: {app.kubernetes.io/name: reliamon}
  policyTypes: [Ingress]
  ingress:
    - from:
        - namespaceSelector:
            matchLabels: {kubernetes.io/metadata.name: monitoring}
      ports:
        - {protocol: TCP, port: 10877}
