# See docs/running.md. No secret has a default: deploy/make-env writes them to .env.
x-swaylog: &swaylog
  image: swaylog:local
  pull_policy: never  # migrate builds it
  env_file: .env  # passes every other setting, such as SWAYLOG_SMTP_URL and SWAYLOG_MAIL_FROM
  environment:
    SWAYLOG_DATABASE_URL: postgresql://swaylog:${POSTGRES_PASSWORD:?run deploy/make-env}@postgres:5432/swaylog
    SWAYLOG_BROKER_URL: redis://:${REDIS_PASSWORD:?run deploy/make-env}@redis:6379/0
    SWAYLOG_MASTER_KEY: ${SWAYLOG_MASTER_KEY:?run deploy/make-env}
    SWAYLOG_PUBLIC_URL: https://${SWAYLOG_DOMAIN:?run deploy/make-env}
    SWAYLOG_HEARTBEAT_FILE: /tmp/heartbeat
    FORWARDED_ALLOW_IPS: "*"  # only the proxy can reach the API
  volumes: ["data:/data"]
  tmpfs: [/tmp]
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  init: true
  restart: unless-stopped
  stop_grace_period: 30s
  logging: &logging
    driver: local
  depends_on:
    migrate: {condition: service_completed_successfully}

x-heartbeat: &heartbeat
  test: [CMD-SHELL, 'test -n "$$(find "$$SWAYLOG_HEARTBEAT_FILE" -mmin -1)"']
  interval: 20s
  start_period: 60s

services:
  postgres:
    image: postgres:16
    # The details of an error quote users' data.
    command: [postgres, -c, log_error_verbosity=terse, -c, max_connections=200, -c, shared_buffers=512MB]
    environment:
      POSTGRES_USER: swaylog
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run deploy/make-env}
      POSTGRES_INITDB_ARGS: --data-checksums
    volumes: ["postgres:/var/lib/postgresql/data"]
    shm_size: 256mb
    restart: unless-stopped
    logging: *logging
    healthcheck:
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, swaylog]
      interval: 5s
      start_period: 60s

  redis:
    image: redis:7
    # It saves nothing, since the sweep makes up for any lost message.
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?run deploy/make-env}"]
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run deploy/make-env}
    restart: unless-stopped
    logging: *logging
    healthcheck:
      test: [CMD-SHELL, redis-cli ping | grep -q PONG]
      interval: 5s

  migrate:
    <<: *swaylog
    build:
      context: .
      dockerfile: deploy/Dockerfile
    pull_policy: build
    command: [migrate]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}
      redis: {condition: service_healthy}

  api:
    <<: *swaylog
    command: [api, --host, 0.0.0.0, --port, "8000"]
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8000/readyz')"]
      interval: 20s
      timeout: 15s
      start_period: 60s

  worker:
    <<: *swaylog
    command: [worker]
    healthcheck: *heartbeat

  scheduler:
    <<: *swaylog
    command: [scheduler]
    healthcheck: *heartbeat

  proxy:
    image: caddy:2
    environment:
      SWAYLOG_DOMAIN: ${SWAYLOG_DOMAIN:?run deploy/make-env}
    ports: ["80:80", "443:443"]
    volumes: ["./deploy/Caddyfile:/etc/caddy/Caddyfile:ro", "certificates:/data"]
    restart: unless-stopped
    logging: *logging
    depends_on: [api]
    healthcheck:
      test: [CMD, nc, -z, 127.0.0.1, "443"]
      interval: 20s

volumes:
  data:
  postgres:
  certificates:
