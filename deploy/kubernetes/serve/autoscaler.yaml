apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: nuserve
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: Deployment, name: nuserve}
  minReplicas: 2
  maxReplicas: 10
  # Memory is mostly the mapped model, and does not follow the load.
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: 70}
