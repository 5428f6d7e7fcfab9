apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: nuserve
spec:
  maxUnavailable: 1
  # A pod that can't load its model must not hold up the draining of its node.
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: nuserve
