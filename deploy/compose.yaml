# One site, in ./site, on TimescaleDB. docs/operations.md has the first steps.
name: sinkwatch

services:
  sinkwatch:
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    init: true
    restart: unless-stopped
    stop_grace_period: 10m # to finish the scene in hand
    depends_on:
      database:
        condition: service_healthy
    environment:
      SINKWATCH_DATABASE_URL: postgresql://sinkwatch@database/sinkwatch
      PGPASSWORD_FILE: /run/secrets/database-password
    env_file:
      - path: sinkwatch.env # recipients' URLs and the like
        required: false
    secrets: [database-password]
    ports: ["127.0.0.1:8050:8050"]
    volumes:
      - ./site:/site
      - compiled:/var/cache/sinkwatch

  database:
    # The Apache edition, which is the one that sinkwatch is tested on. It does not compress.
    image: timescale/timescaledb:2.19.3-pg17-oss
    restart: unless-stopped
    stop_grace_period: 2m
    shm_size: 1gb
    environment:
      POSTGRES_USER: sinkwatch
      POSTGRES_DB: sinkwatch
      POSTGRES_PASSWORD_FILE: /run/secrets/database-password
      TIMESCALEDB_TELEMETRY: "off"
    secrets: [database-password]
    healthcheck:
      # Over TCP, which stays closed until the first start has made the database.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, sinkwatch]
      interval: 5s
      start_period: 2m
    volumes:
      - database:/var/lib/postgresql/data

secrets:
  database-password:
    file: database-password

volumes:
  compiled:
  database:
