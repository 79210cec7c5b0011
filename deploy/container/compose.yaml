# In this folder:
#   echo "DATABASE_PASSWORD=$(openssl rand -hex 24)" > .env
#   docker compose up --detach
#   docker compose exec gateway gate5250 user add ...
#
# The volume `keys` holds the master key, without which the database cannot be read.

name: gate5250

services:
  gateway:
    build:
      context: ../..
      dockerfile: deploy/container/Containerfile
    environment:
      GATE5250_DATABASE_URL: postgres://gate5250:${DATABASE_PASSWORD:?see compose.yaml}@database/gate5250
      GATE5250_PUBLIC_URL: ${PUBLIC_URL:-https://localhost:8443}
    ports: ["2222:2222", "8443:8443"]
    volumes: ["keys:/var/lib/gate5250"]
    networks: [default, database]
    depends_on:
      database:
        condition: service_healthy
    restart: unless-stopped
    # Longer than shutdown_grace.
    stop_grace_period: 20s
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  database:
    image: docker.io/library/postgres:15
    environment:
      POSTGRES_USER: gate5250
      POSTGRES_PASSWORD: ${DATABASE_PASSWORD:?see compose.yaml}
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=gate5250]
      interval: 5s
    restart: unless-stopped

networks:
  database:
    internal: true

volumes:
  keys:
  database:
