# This daemon needs to reach only Prometheus, and the DNS that gives its address.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: reliamon
spec:
  policyTypes: [Ingress, Egress]
  egress:
    - to:
        - podSelector:
            matchLabels: {app.kubernetes.io/name: prometheus}
      ports:
        - {protocol: TCP, port: 9090}
    - ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
