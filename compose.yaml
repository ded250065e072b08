# Postgres, two nodes of the authorization server behind a balancer, and the resource API. See docs/docker.md.
x-settings: &settings
  DATABASE_URL: postgres://grantwell@postgres/grantwell
  PGPASSWORD: ${POSTGRES_PASSWORD:?set it in .env, as docs/docker.md shows}
  GRANTWELL_ISSUER: ${GRANTWELL_ISSUER:-http://localhost:4000}
  GRANTWELL_API_URL: ${GRANTWELL_API_URL:-http://localhost:4001}
  GRANTWELL_TRUST_PROXY: &subnet 172.29.84.0/24

x-issuer-settings: &issuer-settings
  <<: *settings
  GRANTWELL_SECRET: ${GRANTWELL_SECRET:?set it in .env, as docs/docker.md shows}
  GRANTWELL_OLD_SECRET: ${GRANTWELL_OLD_SECRET:-}
  GRANTWELL_SMTP_URL: ${GRANTWELL_SMTP_URL:-}
  GRANTWELL_MAIL_FROM: ${GRANTWELL_MAIL_FROM:-}

x-grantwell: &grantwell
  build: .
  init: true
  read_only: true
  cap_drop: [ALL]
  stop_grace_period: 20s
  depends_on:
    postgres:
      condition: service_healthy

# For a service that must reach http://localhost:4000, which is the issuer until GRANTWELL_ISSUER is set. Sharing the
# balancer's network would do that too, but only until the balancer restarts.
x-relayed: &relayed
  <<: *grantwell
  entrypoint: [node, --import, /app/docker/relay.js, /usr/local/bin/grantwell]

x-node: &node
  <<: *grantwell
  command: [serve, auth]
  environment: *issuer-settings
  restart: unless-stopped
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:4000/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
    interval: 5s
    start_period: 30s

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: grantwell
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env, as docs/docker.md shows}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, which stays closed while the image sets up a new database.
      test: [CMD, pg_isready, -h, 127.0.0.1, -U, grantwell]
      interval: 2s
      start_period: 30s

  auth-1: *node
  auth-2: *node

  balancer:
    image: caddy:2
    restart: unless-stopped
    command: [sh, -c, 'echo "$$CADDYFILE" > /tmp/Caddyfile && exec caddy run --config /tmp/Caddyfile']
    environment:
      SUBNET: *subnet
      CADDYFILE: |
        {
          admin off
        }
        :4000 {
          reverse_proxy auth-1:4000 auth-2:4000 {
            lb_try_duration 10s
            fail_duration 2s
            trusted_proxies {$$SUBNET}
          }
        }
    ports:
      - 127.0.0.1:4000:4000

  api:
    <<: *relayed
    command: [serve, api]
    environment:
      <<: *settings
      LOOPBACK_RELAYS: 4000=balancer:4000
    restart: unless-stopped
    ports:
      - 127.0.0.1:4001:4001

  cli:
    <<: *relayed
    command: [doctor]
    environment:
      <<: *issuer-settings
      LOOPBACK_RELAYS: 4000=balancer:4000,4001=api:4001
    profiles: [cli]

networks:
  default:
    ipam:
      config:
        - subnet: *subnet

volumes:
  postgres:
