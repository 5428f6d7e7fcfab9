apiVersion: apps/v1
kind: Deployment
metadata:
  name: nuserve
  labels:
    app.kubernetes.io/name: nuserve
spec:
  # The autoscaler sets the number of replicas.
  strategy:
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  selector:
    matchLabels:
      app.kubernetes.io/name: nuserve
  template:
    metadata:
      labels:
        app.kubernetes.io/name: nuserve
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "8000"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      # The pause before stopping, plus the longest that a request may take.
      terminationGracePeriodSeconds: 75
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: kubernetes.io/hostname
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: nuserve
      containers:
        - name: nuserve
          image: nucore
          args: [nuserve]
          env:
            # Named, so that a missing model stops the pod and the demo is never served by mistake.
            - {name: NUSERVE_MODELS, value: /models/default.lmdb}
            - {name: NUSERVE_WORKERS, value: "2"}
            # So that the largest requests together stay well inside the memory limit.
            - {name: NUSERVE_MAX_TOKENS, value: "200000"}
            - name: NUSERVE_API_KEY
              valueFrom:
                secretKeyRef: {name: nuserve, key: api-key}
          ports:
            - {name: http, containerPort: 8000}
          # Up to ten minutes to verify a large model on slow storage.
          startupProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 2
            failureThreshold: 300
          readinessProbe:
            httpGet: {path: /readyz, port: http}
            periodSeconds: 5
            timeoutSeconds: 3
          livenessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 10
            timeoutSeconds: 5
          lifecycle:
            # Requests still arrive for a moment after a pod is told to stop.
            preStop:
              exec:
                command: [sleep, "5"]
          # A core for each worker. Memory holds the mapped model, twice while it is being replaced.
          resources:
            requests: {cpu: "2", memory: 4Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: models, mountPath: /models, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: models
          persistentVolumeClaim: {claimName: nucore-models, readOnly: true}
        - name: tmp
          emptyDir: {medium: Memory, sizeLimit: 64Mi}
