# DATA=/path/to/data docker compose -f deploy/compose.yaml run --rm job \
#     driftscale run drifters.nc -o results
x-driftscale: &driftscale
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  user: ${RUN_AS:-1000:1000}
  volumes:
    - ${DATA:?set DATA to the folder with your files}:/data

services:
  scheduler:
    <<: *driftscale
    command: [dask, scheduler]
    ports:
      # The dashboard alone, and only to this machine: a Dask port runs anyone's code.
      - 127.0.0.1:8787:8787

  worker:
    <<: *driftscale
    command: [dask, worker, "tcp://scheduler:8786", --nthreads, "1", --memory-limit, 2GB]
    depends_on: [scheduler]
    deploy:
      replicas: ${WORKERS:-4}

  job:
    <<: *driftscale
    profiles: [job]
    depends_on: [worker]
    environment:
      DASK_SCHEDULER_ADDRESS: tcp://scheduler:8786
