# Needs the Dask operator. Set the image and the bucket, then:
#     kubectl create secret generic driftscale-storage --from-env-file=aws.env
#     kubectl apply -f deploy/kubernetes/daskjob.yaml
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: driftscale
spec:
  job:
    spec:
      # The operator frees the workers only once this pod has succeeded or failed, and a pod that
      # restarts never fails. To resume, delete the DaskJob and apply it again.
      restartPolicy: Never
      activeDeadlineSeconds: 14400
      securityContext: &not-root
        runAsNonRoot: true
      containers:
        - name: job
          image: &image registry.example.org/driftscale:0.4.0
          # The operator sets DASK_SCHEDULER_ADDRESS, which driftscale follows.
          args: [driftscale, run, gdp1h, -o, "s3://my-bucket/census"]
          env:
            - {name: DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT, value: 10m}  # For the scheduler to start.
            - {name: DASK_DRIFTSCALE__CORES, value: "16"}  # The workers that are on their way.
          envFrom: &credentials
            - secretRef:
                name: driftscale-storage
          resources: &one-core
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
  cluster:
    spec:
      worker:
        replicas: 16
        spec:
          securityContext: *not-root
          containers:
            - name: worker
              image: *image
              args: [dask, worker, --name, $(DASK_WORKER_NAME), --nthreads, "1"]
              envFrom: *credentials
              resources: *one-core
      scheduler:
        spec:
          securityContext: *not-root
          containers:
            - name: scheduler
              image: *image
              args: [dask, scheduler]
              envFrom: *credentials
              resources: *one-core
              ports:
                - {name: tcp-comm, containerPort: 8786, protocol: TCP}
                - {name: http-dashboard, containerPort: 8787, protocol: TCP}
              readinessProbe:
                httpGet: {port: http-dashboard, path: /health}
        service:
          type: ClusterIP  # Never LoadBalancer or NodePort: a Dask port runs anyone's code.
          selector:
            dask.org/cluster-name: driftscale
            dask.org/component: scheduler
          ports:
            - {name: tcp-comm, protocol: TCP, port: 8786, targetPort: tcp-comm}
            - {name: http-dashboard, protocol: TCP, port: 8787, targetPort: http-dashboard}
