apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: reliamon
spec:
  serviceName: reliamon
  replicas: 1 # a second would keep a second, separate history
  podManagementPolicy: Parallel # so that a pod that is not ready can be replaced
  selector:
    matchLabels: {app.kubernetes.io/name: reliamon}
  template:
    metadata:
      labels: {app.kubernetes.io/name: reliamon}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10877
        runAsGroup: 10877
        fsGroup: 10877
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: reliamon
          image: reliamon:0.2.0
          args: [run, -c, /etc/reliamon/reliamon.yaml, --listen, "0.0.0.0:10877"]
          env:
            - name: RELIAMON_USERNAME
              valueFrom:
                secretKeyRef: {name: reliamon-login, key: username}
          envFrom: # other secrets, for ${NAME} in the configuration
            - secretRef: {name: reliamon, optional: true}
          ports:
            - {name: http, containerPort: 10877}
          # These two routes give their status in plain HTTP, also with a login and with TLS.
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 5
            timeoutSeconds: 5
            failureThreshold: 180
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 30
            timeoutSeconds: 10
            failureThreshold: 10
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests: {cpu: 250m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/reliamon, readOnly: true}
            - {name: login, mountPath: /etc/reliamon-login, readOnly: true}
            - {name: store, mountPath: /var/lib/reliamon}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: config, configMap: {name: reliamon}}
        - {name: login, secret: {secretName: reliamon-login}}
        - {name: tmp, emptyDir: {}}
  volumeClaimTemplates:
    - metadata: {name: store}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
