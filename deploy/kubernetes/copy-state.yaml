# Only for a cluster whose pods share the volume `pvwarden-state`. This copies that volume to the
# claim that pod 0 of cluster.yaml will use. docs/cluster.md has the steps.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: state-pvwarden-0
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 20Gi}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: pvwarden-copy-state
spec:
  template:
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: copy
          image: pvwarden  # as in cluster.yaml
          workingDir: /shared
          command:
            - sh
            - -c
            # The mark keeps a second run from overwriting a state that has moved on.
            - >-
              test -e /own/copied ||
              { find . -mindepth 1 -maxdepth 1 ! -name lost+found -exec cp -R -t /own {} +
              && touch /own/copied && sync; }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: shared, mountPath: /shared, readOnly: true}
            - {name: own, mountPath: /own}
      volumes:
        - name: shared
          persistentVolumeClaim: {claimName: pvwarden-state}
        - name: own
          persistentVolumeClaim: {claimName: state-pvwarden-0}
