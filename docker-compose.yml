# docs/deploy.md explains this file. Variables can be set in a .env file beside it.
x-ladmap: &ladmap
  build:
    context: .
    args:
      EXTRAS: ${LADMAP_EXTRAS:-}
      PACKAGES: ${LADMAP_PACKAGES:-}
  volumes:
    - encoders:/home/ladmap/.cache
  init: true
  restart: unless-stopped
  environment:
    LADMAP_DATABASE_URL: postgresql://ladmap:${POSTGRES_PASSWORD:-ladmap}@postgres:5432/ladmap
    LADMAP_BROKER_URL: redis://redis:6379/0
    LADMAP_PUBLISHED_HOST: ${LADMAP_PUBLISHED_HOST:-127.0.0.1}
    # Passed through if set.
    AWS_ACCESS_KEY_ID:
    AWS_DEFAULT_REGION:
    AWS_ENDPOINT_URL:
    AWS_REGION:
    AWS_SECRET_ACCESS_KEY:
    AWS_SESSION_TOKEN:
    LADMAP_ALLOW_OPEN_ACCESS:
    LADMAP_ALLOWED_HOSTS:
    LADMAP_IMAGE_ENCODER:
    LADMAP_LEASE_SECONDS:
    LADMAP_LOG_FORMAT:
    LADMAP_LOG_LEVEL:
    LADMAP_MAX_DECODED_BYTES:
    LADMAP_MAX_EXPERIMENT_JOBS:
    LADMAP_MAX_IN_MEMORY_BYTES:
    LADMAP_MAX_PAGE_SIZE:
    LADMAP_MAX_UNFINISHED_JOBS:
    LADMAP_MAX_UPLOAD_BYTES:
    LADMAP_READER_MEMORY_BYTES:
    LADMAP_READER_SECONDS:
    LADMAP_RETENTION_DAYS:
    LADMAP_SOURCES:
    LADMAP_STORAGE_URL:
    LADMAP_TEXT_ENCODER:
    # Workers that share a machine would otherwise each take all its cores.
    LADMAP_THREADS: ${LADMAP_THREADS:-1}
    LADMAP_TIME_LIMIT:
    LADMAP_VISIBILITY_TIMEOUT:
    LADMAP_WEBHOOK_URLS:
    LADMAP_WORKER_MEMORY_BYTES:
  depends_on:
    migrate:
      condition: service_completed_successfully
    redis:
      condition: service_healthy

services:
  api:
    <<: *ladmap
    command: [ladmap, api, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${LADMAP_PUBLISHED_HOST:-127.0.0.1}:${LADMAP_PUBLISHED_PORT:-8000}:8000
    healthcheck:
      test: [CMD, ladmap, api, --check, --port, "8000"]
      interval: 10s
      timeout: 10s
      start_period: 30s

  worker:
    <<: *ladmap
    command: [ladmap, worker]
    stop_grace_period: 20s
    healthcheck:
      test: [CMD, ladmap, worker, --check]
      interval: 30s
      timeout: 15s
      start_period: 30s

  migrate:
    <<: *ladmap
    command: [ladmap, migrate]
    restart: "no"
    depends_on:
      postgres:
        condition: service_healthy

  postgres:
    image: postgres:15.14-bookworm
    restart: unless-stopped
    command: [postgres, -c, max_connections=300, -c, max_wal_size=4GB]
    environment:
      POSTGRES_USER: ladmap
      POSTGRES_DB: ladmap
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-ladmap}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, as the image's first, temporary server listens only on a socket.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, ladmap]
      interval: 3s
      timeout: 3s
      retries: 20

  redis:
    image: redis:7.4.6-alpine
    restart: unless-stopped
    # It only wakes workers, so it has nothing to save.
    command: [redis-server, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 3s
      timeout: 3s
      retries: 20

  # With --profile s3. docs/deploy.md has the settings that go with it.
  seaweedfs:
    profiles: [s3]
    image: chrislusf/seaweedfs:4.18
    restart: unless-stopped
    # Other containers reach S3 at 8333, and its gRPC port 18333, which cannot be turned off.
    command:
      - server
      - -s3
      - -master.peers=none
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -s3.ip.bind=0.0.0.0
      - -s3.port.iceberg=0
    environment:
      # Not from AWS_*, which a shell may hold for a real account.
      AWS_ACCESS_KEY_ID: ${SEAWEEDFS_ACCESS_KEY_ID:-}
      AWS_SECRET_ACCESS_KEY: ${SEAWEEDFS_SECRET_ACCESS_KEY:-}
    volumes:
      - objects:/data
    healthcheck:
      # It makes the bucket if there is none, and has its writes synced. To make it again would
      # erase its versioning and encryption.
      test:
        - CMD-SHELL
        - |
          ask() { weed shell -master=127.0.0.1:9333 2>&1; }
          if echo fs.meta.cat /buckets/ladmap | ask | grep -q 'no entry is found'; then
            echo s3.bucket.create -name ladmap | ask
          fi
          echo fs.configure | ask | grep -q '"fsync": *true' ||
            echo fs.configure -locationPrefix=/buckets/ladmap/ -fsync -apply | ask
          echo s3.bucket.list | ask | grep -q 'ladmap.*size'
      interval: 10s
      timeout: 10s
      start_period: 30s

volumes:
  database:
  encoders:
  objects:
