apiVersion: batch/v1
kind: Job
metadata:
  name: nucore-train
spec:
  backoffLimit: 1
  ttlSecondsAfterFinished: 86400
  template:
    metadata:
      labels:
        app.kubernetes.io/name: nucore-train
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
      initContainers:
        - name: train
          image: nucore
          args:
            - nucore
            - train
            - /corpus/corpus.txt.gz
            - --output=/models/$(POD_NAME).lmdb
            - --order=5
            - --memory=4G
            - --threads=4
            - --temp-dir=/scratch
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          resources:
            requests: {cpu: "4", memory: 5Gi}
            limits: {memory: 5Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: corpus, mountPath: /corpus, readOnly: true}
            - {name: models, mountPath: /models}
            - {name: scratch, mountPath: /scratch}
            - {name: tmp, mountPath: /tmp}
      containers:
        # Moves a link and keeps the old file: a network file system takes a deleted file away from
        # the pods that still map it.
        - name: publish
          image: nucore
          command: [ln, -sfn, $(POD_NAME).lmdb, /models/default.lmdb]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
          resources:
            requests: {cpu: 10m, memory: 32Mi}
            limits: {memory: 32Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: models, mountPath: /models}
      volumes:
        - name: corpus
          persistentVolumeClaim: {claimName: nucore-corpus, readOnly: true}
        - name: models
          persistentVolumeClaim: {claimName: nucore-models}
        - name: scratch
          emptyDir: {sizeLimit: 100Gi}
        - name: tmp
          emptyDir: {}
