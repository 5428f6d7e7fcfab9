apiVersion: apps/v1
kind: Deployment
metadata:
  name: nucore-scheduler
spec:
  replicas: 1
  strategy: {type: Recreate}
  selector:
    matchLabels:
      app.kubernetes.io/name: nucore-scheduler
  template:
    metadata:
      labels:
        app.kubernetes.io/name: nucore-scheduler
        app.kubernetes.io/part-of: nucore-cluster
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: nucore
          args: [dask, scheduler, --port=8786, --no-dashboard, --dashboard-address=:8787]
          ports:
            - {name: dask, containerPort: 8786}
            - {name: http, containerPort: 8787}
          readinessProbe:
            httpGet: {path: /health, port: http}
            periodSeconds: 5
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {}
---
apiVersion: v1
kind: Service
metadata:
  name: nucore-scheduler
spec:
  selector:
    app.kubernetes.io/name: nucore-scheduler
  ports:
    - {name: dask, port: 8786, targetPort: dask}
