# The partitions of a training run. The Job and every worker see them at the same path.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: nucore-scratch
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 200Gi
