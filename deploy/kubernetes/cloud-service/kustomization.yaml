# A service in three zones, read from the Prometheus that kube-prometheus-stack installs in `monitoring`.
# Make the Secret that ../base/kustomization.yaml describes, then: kubectl apply -k deploy/kubernetes/cloud-service
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: monitoring
resources: [../base]
images:
  - {name: reliamon, newName: registry.example.com/reliamon}
labels:
  # That chart's Prometheus takes only the monitors and rules that carry the name of its release.
  - pairs: {release: kube-prometheus-stack}
configMapGenerator:
  - name: reliamon
    behavior: replace
    files: [reliamon.yaml]
patches:
  - path: network-policy.yaml
