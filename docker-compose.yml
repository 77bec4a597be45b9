# dipvet for a team. It needs two passwords in a file named .env: see docs/deployment.md.
name: dipvet

x-service: &service
  restart: unless-stopped
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "5"}

x-dipvet: &dipvet
  <<: *service
  build: .
  init: true
  mem_limit: 2g
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  environment:
    DIPVET_DATABASE_URL: postgresql://dipvet:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/dipvet
    DIPVET_BROKER_URL: redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0
    DIPVET_PUBLIC_URL: ${DIPVET_PUBLIC_URL:-}
    DIPVET_ALLOWED_HOSTS: ${DIPVET_ALLOWED_HOSTS:-}
    DIPVET_LOG_LEVEL: ${DIPVET_LOG_LEVEL:-}
    DIPVET_STAR_TIME_LIMIT_SECONDS: ${DIPVET_STAR_TIME_LIMIT_SECONDS:-}
    DIPVET_MAX_ATTEMPTS: ${DIPVET_MAX_ATTEMPTS:-}
    DIPVET_WORKER_TIMEOUT_SECONDS: ${DIPVET_WORKER_TIMEOUT_SECONDS:-}
    DIPVET_MAST_URL: ${DIPVET_MAST_URL:-}
    # The proxies whose X-Forwarded-For and X-Forwarded-Proto are believed. One on the host comes
    # from the gateway of the network below, and other machines come from their own addresses.
    FORWARDED_ALLOW_IPS: ${FORWARDED_ALLOW_IPS:-172.31.213.1}
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  web:
    <<: *dipvet
    command: [dipvet, serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    ports: ["${WEB_ADDRESS:-127.0.0.1:8000}:8000"]
    volumes: ["files:/data"]
    # With the process that reads uploads, which is the first to go if this runs short.
    mem_limit: ${WEB_MEMORY:-4g}
    healthcheck:
      test:
        - CMD
        - python
        - -c
        - import urllib.request as web; web.urlopen("http://127.0.0.1:8000/api/v1/ready", timeout=9)
      interval: 15s
      timeout: 10s
      start_period: 60s

  # Each takes one core: docker compose up --detach --scale worker=8
  worker:
    <<: *dipvet
    command: [dipvet, worker, --workers, "1"]
    deploy: {replicas: 2}
    mem_limit: ${WORKER_MEMORY:-2g}
    stop_grace_period: 30s
    healthcheck:
      test: [CMD, dipvet, status, --worker]
      interval: 60s
      timeout: 30s
      start_period: 60s

  migrate:
    <<: *dipvet
    command: [dipvet, migrate]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  postgres:
    <<: *service
    image: postgres:15
    environment:
      POSTGRES_USER: dipvet
      POSTGRES_DB: dipvet
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    shm_size: 256mb
    mem_limit: ${POSTGRES_MEMORY:-2g}
    volumes: ["database:/var/lib/postgresql/data"]
    healthcheck:
      # By TCP, since the image's first start runs a server on the socket alone for a while.
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, dipvet]
      interval: 5s
      start_period: 60s

  # It needs no volume: the database holds the jobs, and lost messages are sent again.
  redis:
    <<: *service
    image: redis:7
    user: redis
    mem_limit: 256m
    # The settings come by standard input, since anybody on the host can read a command line.
    command:
      - sh
      - -c
      - |
        exec redis-server - <<END
        bind 0.0.0.0
        port 6379
        save ""
        requirepass $$REDISCLI_AUTH
        END
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?set it in .env}
    healthcheck:
      test: [CMD, redis-cli, -e, -p, "6379", ping]
      interval: 5s

networks:
  default:
    ipam:
      config: [{subnet: "${DOCKER_SUBNET:-172.31.213.0/24}"}]

volumes:
  database:
  files:
