apiVersion: v1
kind: Service
metadata:
  name: nuserve
  labels:
    app.kubernetes.io/name: nuserve
spec:
  selector:
    app.kubernetes.io/name: nuserve
  ports:
    - {name: http, port: 80, targetPort: http}
