# The pipeline as two Bytewax processes. Each has a volume of its own.
# docs/cluster.md says what to create first, and how to change their number.
apiVersion: v1
kind: Service
metadata:
  name: pvwarden
spec:
  clusterIP: None
  # The processes must find each other before any of them is ready.
  publishNotReadyAddresses: true
  selector: {app: pvwarden}
  ports:
    - {name: bytewax, port: 2101}
---
# Bytewax exchanges pickles without authentication: whoever reaches port 2101 can run code.
# This needs a network plugin that enforces policies. Reach the page with kubectl port-forward.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: pvwarden
spec:
  podSelector:
    matchLabels: {app: pvwarden}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: pvwarden}
      ports:
        - {port: 2101, protocol: TCP}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: pvwarden
spec:
  serviceName: pvwarden
  replicas: 2
  podManagementPolicy: Parallel
  # Processes of different versions or numbers must not meet: delete all the pods to update.
  updateStrategy: {type: OnDelete}
  selector:
    matchLabels: {app: pvwarden}
  template:
    metadata:
      labels: {app: pvwarden}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: pipeline
          image: pvwarden  # built from deploy/Dockerfile and pushed to your registry
          args: [run, --site=/etc/pvwarden/site.toml, --state=/var/lib/pvwarden]
          env:
            - name: BYTEWAX_PROCESS_ID
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
            - name: BYTEWAX_ADDRESSES
              value: pvwarden-0.pvwarden:2101;pvwarden-1.pvwarden:2101
            - name: PVWARDEN_MQTT_CA
              value: /etc/pvwarden/ca.crt
          envFrom:
            - secretRef: {name: pvwarden}
          ports:
            - {name: bytewax, containerPort: 2101}
          resources:
            requests: {cpu: "1", memory: 512Mi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: site, mountPath: /etc/pvwarden, readOnly: true}
            - {name: state, mountPath: /var/lib/pvwarden}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: site
          configMap: {name: pvwarden}
        - name: tmp
          emptyDir: {}
  # The state is in SQLite files, which need a block device and not a network file system.
  # Pod 0 also keeps the history and the queues. A claim outlives its pod and this StatefulSet.
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 20Gi}
