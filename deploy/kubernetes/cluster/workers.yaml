apiVersion: apps/v1
kind: Deployment
metadata:
  name: nucore-worker
spec:
  replicas: 4
  selector:
    matchLabels:
      app.kubernetes.io/name: nucore-worker
  template:
    metadata:
      labels:
        app.kubernetes.io/name: nucore-worker
        app.kubernetes.io/part-of: nucore-cluster
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
      containers:
        - name: worker
          image: nucore
          args:
            - dask
            - worker
            - tcp://nucore-scheduler:8786
            - --nthreads=1
            # Dask would count mapped partitions as used memory, and pause. The Job's --memory is the budget.
            - --memory-limit=0
            - --no-dashboard
          resources:
            requests: {cpu: "1", memory: 5Gi}
            limits: {memory: 5Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: scratch, mountPath: /scratch}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: scratch
          persistentVolumeClaim: {claimName: nucore-scratch}
        - name: tmp
          emptyDir: {}
