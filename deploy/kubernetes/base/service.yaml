apiVersion: v1
kind: Service
metadata:
  name: reliamon
  labels: {app.kubernetes.io/name: reliamon}
spec:
  selector: {app.kubernetes.io/name: reliamon}
  # A daemon that has lost its broker is not ready, and Prometheus must still be able to learn that.
  publishNotReadyAddresses: true
  ports:
    - {name: http, port: 10877, targetPort: http}
