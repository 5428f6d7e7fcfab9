# Apart from the workloads, so that deleting one of those deletes no data.
# Pods on several nodes mount these: the storage class must offer ReadWriteMany.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: nucore-models
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 50Gi
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: nucore-corpus
spec:
  accessModes: [ReadWriteMany]
  resources:
    requests:
      storage: 20Gi
