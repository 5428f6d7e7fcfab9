apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - network-policy.yaml
  - scratch.yaml
  - scheduler.yaml
  - workers.yaml
  - job.yaml
images:
  - name: nucore
    newTag: 0.2.0
