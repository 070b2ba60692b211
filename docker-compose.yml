# Needs POSTGRES_PASSWORD and REDIS_PASSWORD, in the environment or in .env. See docs/operations.md.
# The API starts only once a key exists: docker compose run --rm api keys create --role admin
name: rqdtr

x-rqdtr: &rqdtr
  build: .
  init: true
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    RQDTR_DATABASE_URL: postgresql://rqdtr@postgres/rqdtr
    PGPASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    RQDTR_BROKER_URL: redis://:${REDIS_PASSWORD:?Set REDIS_PASSWORD in .env to letters and digits}@redis:6379/0
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: rqdtr
      POSTGRES_DB: rqdtr
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set POSTGRES_PASSWORD in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, rqdtr]
      interval: 5s
      retries: 12

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --appendonly, "yes", --requirepass, "${REDIS_PASSWORD:?Set REDIS_PASSWORD in .env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?Set REDIS_PASSWORD in .env}
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      retries: 12

  migrate:
    <<: *rqdtr
    command: [migrate]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck: {disable: true}

  # Its health check is the image's.
  api:
    <<: *rqdtr
    ports: ["127.0.0.1:${API_PORT:-8000}:8000"]
    stop_grace_period: 30s

  worker:
    <<: *rqdtr
    command: [worker]
    stop_grace_period: 2m
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - |
          import os, psycopg, redis
          psycopg.connect(os.environ["RQDTR_DATABASE_URL"], connect_timeout=3).close()
          redis.from_url(os.environ["RQDTR_BROKER_URL"], socket_timeout=3).ping()
      interval: 30s
      timeout: 10s

volumes:
  postgres:
  redis:
