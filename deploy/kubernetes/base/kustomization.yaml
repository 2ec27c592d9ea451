# Write an overlay on this, as ../cloud-service is. The login is a Secret that you make, so that it is not in git:
#
#   kubectl create secret generic reliamon-login -n NAMESPACE \
#     --from-literal=username=ops --from-literal=password="$(openssl rand -hex 32)"
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - stateful-set.yaml
  - service.yaml
  - network-policy.yaml
  - service-monitor.yaml
  - prometheus-rule.yaml
  - ../../../grafana
configMapGenerator:
  # Its name ends in a hash of its content, so a change to the configuration replaces the pod.
  - name: reliamon
    files: [reliamon.yaml]
