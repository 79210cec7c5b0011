# Two nodes on a PostgreSQL database that you provide. Every node needs the same keys:
#
#   kubectl create secret generic gate5250 \
#     --from-literal=master-key="$(openssl rand -base64 32)" --from-file=database-url=FILE
#   kubectl create secret tls gate5250-tls --cert=fullchain.pem --key=privkey.pem
#
# Keep a copy of the master key elsewhere. Then set the image and the public addresses below.

apiVersion: apps/v1
kind: Deployment
metadata:
  name: gate5250
spec:
  replicas: 2
  # An old pod begins to drain only when its replacement serves.
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  selector:
    matchLabels: { app: gate5250 }
  template:
    metadata:
      labels: { app: gate5250 }
    spec:
      automountServiceAccountToken: false
      # They would be variables named GATE5250_*.
      enableServiceLinks: false
      # Longer than the preStop hook and shutdown_grace together.
      terminationGracePeriodSeconds: 28920
      securityContext:
        runAsNonRoot: true
        runAsUser: 5250
        fsGroup: 5250
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: gate5250
          image: registry.example.com/gate5250:0.1.0
          env:
            - { name: GATE5250_PUBLIC_URL, value: "https://gate.example.com" }
            - { name: GATE5250_PUBLIC_SSH_ADDRESS, value: gate.example.com }
            - { name: GATE5250_LOG_FORMAT, value: json }
            - { name: GATE5250_METRICS_LISTEN, value: "0.0.0.0:9250" }
            - { name: GATE5250_TLS_CERTIFICATE_FILE, value: /etc/tls/tls.crt }
            - { name: GATE5250_TLS_KEY_FILE, value: /etc/tls/tls.key }
            - name: POD_IP
              valueFrom: { fieldRef: { fieldPath: status.podIP } }
            - { name: GATE5250_LINK_LISTEN, value: "$(POD_IP):5251" }
            - name: GATE5250_DATABASE_URL
              valueFrom: { secretKeyRef: { name: gate5250, key: database-url } }
            - name: GATE5250_MASTER_KEY
              valueFrom: { secretKeyRef: { name: gate5250, key: master-key } }
          ports:
            - { name: ssh, containerPort: 2222 }
            - { name: web, containerPort: 8443 }
            - { name: link, containerPort: 5251 }
            - { name: metrics, containerPort: 9250 }
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 2
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
          # Not /readyz, which fails on every pod at once when the database is down. The Service
          # would then have no pods, and a load balancer may cut the connections that it carries.
          readinessProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 5
            timeoutSeconds: 5
          lifecycle:
            preStop:
              exec:
                # The pause lets the load balancer turn away from the pod before it refuses anyone.
                command: [sh, -c, "sleep 30 && gate5250 drain --deadline 8h --wait"]
          resources:
            requests: { cpu: 250m, memory: 256Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: data, mountPath: /var/lib/gate5250 }
            - { name: temporary, mountPath: /tmp }
            - { name: tls, mountPath: /etc/tls, readOnly: true }
      volumes:
        - { name: data, emptyDir: {} }
        - { name: temporary, emptyDir: {} }
        - name: tls
          secret: { secretName: gate5250-tls }
---
apiVersion: v1
kind: Service
metadata:
  name: gate5250
spec:
  # Set the load balancer to leave open connections alone when it drops a target, for as long as
  # the drain's deadline. Many cut them after a few minutes.
  type: LoadBalancer
  # Keeps clients' addresses, for throttling, allowed networks and the audit trail.
  externalTrafficPolicy: Local
  selector: { app: gate5250 }
  ports:
    - { name: ssh, port: 22, targetPort: ssh }
    - { name: web, port: 443, targetPort: web }
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: gate5250
spec:
  maxUnavailable: 1
  selector:
    matchLabels: { app: gate5250 }
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: gate5250
spec:
  podSelector:
    matchLabels: { app: gate5250 }
  policyTypes: [Ingress]
  ingress:
    - ports: [{ port: ssh }, { port: web }]
    - ports: [{ port: link }]
      from:
        - podSelector:
            matchLabels: { app: gate5250 }
    - ports: [{ port: metrics }]
      from:
        - namespaceSelector:
            matchLabels: { kubernetes.io/metadata.name: monitoring }
