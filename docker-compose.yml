# docs/reference/docker.md explains the services and the profiles.

x-logging: &logging
  driver: json-file
  options: {max-size: 10m, max-file: "3"}

x-tradehall: &tradehall
  build: .
  restart: unless-stopped
  logging: *logging
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-client: &client
  <<: *tradehall
  healthcheck: {disable: true}
  depends_on:
    exchange: {condition: service_healthy}

x-venue: &venue
  TRADEHALL_VENUE: flowers
  TRADEHALL_ALLOWED_HOSTS: exchange,primary,standby
  TRADEHALL_OPERATOR_TOKEN: ${TRADEHALL_OPERATOR_TOKEN:-}

x-nats: &nats
  image: nats:2.15-alpine
  profiles: [cluster]
  restart: unless-stopped
  logging: *logging
  entrypoint: >-
    nats-server --config /etc/nats/tradehall.conf --store_dir /data
    --addr 0.0.0.0 --port 4222 --http_port 8222
    --cluster_name tradehall --cluster nats://0.0.0.0:6222
    --routes nats://nats1:6222,nats://nats2:6222,nats://nats3:6222
  healthcheck:
    test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
    interval: 2s
    start_period: 30s

services:
  exchange:
    <<: *tradehall
    command: serve --data-dir /data
    environment: *venue
    volumes: ["journal:/data"]
    ports:
      - "127.0.0.1:7001:7001"
      - "127.0.0.1:7002:7002"
      - "127.0.0.1:7003:7003"
      - "127.0.0.1:8080:8080"

  bots:
    <<: *client
    command: bots --connect exchange:7001

  feed:
    <<: *client
    command: feed --connect exchange:7002

  crypto:
    <<: *tradehall
    profiles: [crypto]
    command: demo --venue crypto
    ports:
      - "127.0.0.1:7004:7004"
      - "127.0.0.1:8083:8080"

  load:
    <<: *client
    profiles: [load]
    restart: "no"
    command: load --connect exchange:7001 --duration ${LOAD_SECONDS:-30}

  nats1:
    <<: *nats
    command: --name nats1
    volumes: ["nats1:/data", "./deploy/nats.conf:/etc/nats/tradehall.conf:ro"]

  nats2:
    <<: *nats
    command: --name nats2
    volumes: ["nats2:/data", "./deploy/nats.conf:/etc/nats/tradehall.conf:ro"]

  nats3:
    <<: *nats
    command: --name nats3
    volumes: ["nats3:/data", "./deploy/nats.conf:/etc/nats/tradehall.conf:ro"]

  primary:
    <<: *tradehall
    profiles: [cluster]
    command: serve --journal nats://nats1:4222,nats://nats2:4222,nats://nats3:4222 --rejoin
    environment: *venue
    ports: ["127.0.0.1:7101:7001", "127.0.0.1:8081:8080"]
    depends_on:
      nats1: {condition: service_healthy}
      nats2: {condition: service_healthy}
      nats3: {condition: service_healthy}

  standby:
    <<: *tradehall
    profiles: [cluster]
    command: serve --journal nats://nats1:4222,nats://nats2:4222,nats://nats3:4222 --standby
    environment: *venue
    ports: ["127.0.0.1:7201:7001", "127.0.0.1:8082:8080"]
    depends_on:
      primary: {condition: service_healthy}

  cluster-bots:
    <<: *client
    profiles: [cluster]
    command: bots --connect primary:7001,standby:7001
    depends_on:
      standby: {condition: service_healthy}

volumes:
  journal:
  nats1:
  nats2:
  nats3:
