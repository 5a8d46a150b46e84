# Copy dovecote.env.example to dovecote.env, fill it in, and set POSTGRES_PASSWORD in the shell.
x-site: &site
  build: {context: .., dockerfile: deploy/Dockerfile}
  env_file: dovecote.env
  environment:
    DATABASE_URL: postgres://dovecote:${POSTGRES_PASSWORD:?}@database/dovecote
    CELERY_BROKER_URL: redis://broker/0
  restart: unless-stopped
  depends_on:
    prepare: {condition: service_completed_successfully}
    broker: {condition: service_started}

services:
  database:
    image: postgres:18
    environment: {POSTGRES_USER: dovecote, POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?}"}
    volumes: [database:/var/lib/postgresql]
    healthcheck: {test: [CMD, pg_isready, --host=127.0.0.1, --username=dovecote], interval: 3s}
    restart: unless-stopped
  broker:
    image: redis:7
    restart: unless-stopped
  prepare:
    <<: *site
    command: dovecote prepare
    restart: "no"
    depends_on:
      database: {condition: service_healthy}
  web:
    <<: *site
    ports: ["127.0.0.1:8000:8000"]
  worker:
    <<: *site
    command: celery --app dovecote.celery_app worker --loglevel=WARNING --without-gossip --without-mingle --without-heartbeat
  scheduler:
    <<: *site
    command: celery --app dovecote.celery_app beat --loglevel=WARNING

volumes:
  database:
