# docker compose run --rm dbbp            runs the auction example
# docker compose run --rm dbbp top auction
# docker compose up -d worker              keeps the models current
# docker compose exec postgres psql -U postgres
# docker compose --profile citus run --rm dbbp-citus     the example on a cluster of three
services:
  postgres:
    image: postgres:17
    # Parallel workers get a solve's arrays through shared memory, of which the default is 64 MB.
    shm_size: 1gb
    environment:
      # No port is published, so only the services in this file can connect.
      POSTGRES_HOST_AUTH_METHOD: trust
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the image first starts a server for its set-up on the socket alone.
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=postgres"]
      interval: 2s
      retries: 30

  dbbp: &dbbp
    build: .
    environment:
      DBBP_DB: postgresql://postgres@postgres/postgres
    depends_on:
      postgres:
        condition: service_healthy
    volumes:
      - .:/data:ro
    command: >-
      run auction --replace --edges examples/auction/trades.csv
      --labels examples/auction/known.csv --coupling examples/auction/coupling.csv

  worker:
    <<: *dbbp
    command: worker
    restart: unless-stopped
    healthcheck:
      test: ["CMD", "dbbp", "jobs", "--check"]
      interval: 1m

  citus: &citus
    profiles: [citus]
    image: citusdata/citus:13.0
    environment:
      POSTGRES_HOST_AUTH_METHOD: trust
    command: >-
      -c shared_preload_libraries=citus -c citus.enable_statistics_collection=off
      -c citus.node_conninfo=sslmode=prefer
    healthcheck:
      test: ["CMD", "pg_isready", "--host=127.0.0.1", "--username=postgres"]
      interval: 2s
      retries: 30

  citus-worker-1: *citus
  citus-worker-2: *citus

  citus-setup:
    profiles: [citus]
    image: citusdata/citus:13.0
    depends_on:
      citus: {condition: service_healthy}
      citus-worker-1: {condition: service_healthy}
      citus-worker-2: {condition: service_healthy}
    entrypoint: ["psql", "--host=citus", "--username=postgres", "--command"]
    command:
      - >-
        select citus_set_coordinator_host('citus', 5432),
        citus_add_node('citus-worker-1', 5432), citus_add_node('citus-worker-2', 5432)

  dbbp-citus:
    <<: *dbbp
    profiles: [citus]
    environment:
      DBBP_DB: postgresql://postgres@citus/postgres
    depends_on:
      citus-setup: {condition: service_completed_successfully}
    command: >-
      run auction --replace --distributed --edges examples/auction/trades.csv
      --labels examples/auction/known.csv --coupling examples/auction/coupling.csv

volumes:
  postgres:
