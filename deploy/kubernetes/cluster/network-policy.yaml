# Whoever reaches a Dask scheduler or worker can run any code on it. The cluster's pods therefore
# talk only to each other and to DNS.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: nucore-cluster
spec:
  podSelector:
    matchLabels:
      app.kubernetes.io/part-of: nucore-cluster
  policyTypes: [Ingress, Egress]
  ingress:
    - from:
        - podSelector:
            matchLabels:
              app.kubernetes.io/part-of: nucore-cluster
  egress:
    - to:
        - podSelector:
            matchLabels:
              app.kubernetes.io/part-of: nucore-cluster
    - ports:
        - {protocol: UDP, port: 53}
        - {protocol: TCP, port: 53}
