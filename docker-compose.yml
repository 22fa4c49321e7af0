# echo "POSTGRES_PASSWORD=$(openssl rand -hex 24)" > .env
# docker compose up --build --detach
# docker compose exec api bitpeak keys create NAME

x-bitpeak: &bitpeak
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 15s
  environment:
    BITPEAK_DATABASE_URL: postgresql://bitpeak@postgres/bitpeak
    BITPEAK_BROKER_URL: redis://redis:6379/0
    BITPEAK_CALLBACK_ALLOW: ${BITPEAK_CALLBACK_ALLOW:-}
    BITPEAK_PRUNE_OLDER_THAN: ${BITPEAK_PRUNE_OLDER_THAN:-}
    PGPASSWORD: ${POSTGRES_PASSWORD:?choose a password and put it in .env}
  volumes:
    - kernels:/kernels
  depends_on:
    postgres:
      condition: service_healthy
    redis:
      condition: service_started

services:
  api:
    <<: *bitpeak
    command: [bitpeak, serve, --host, 0.0.0.0, --port, "8000"]
    ports:
      - ${BITPEAK_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 15s
      start_period: 30s

  worker:
    <<: *bitpeak
    command: [bitpeak, worker]

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: bitpeak
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?choose a password and put it in .env}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, bitpeak]
      interval: 2s
      retries: 30

  # The database owns every job, so the broker needs no disk.
  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""]

volumes:
  database:
  kernels:
