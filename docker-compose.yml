# docker compose run --rm dbbp            runs the auction example
# docker compose run --rm dbbp top auction
# docker compose up -d worker              keeps the models current
# docker compose exec postgres psql -U postgres
services:
  postgres:
    image: postgres:17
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

volumes:
  postgres:
