# Storage, the coordinator and three nodes. `make cluster` starts them.
#
# The roles talk over mutual TLS, on a network with no way in or out, under names
# that only that network knows. Clients come in on loopback, with TLS and a
# password. cluster.sh puts the certificates and the password in the volume "secrets".

x-role: &role
  image: ${BATON_IMAGE:-baton:local}
  pull_policy: never
  environment: &certs
    BATON_CERTS: /secrets
  labels:
    baton.secrets: "${SECRETS_DIGEST:-}"
  restart: on-failure
  stop_grace_period: 30s
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # The name of a stopped role fails at once, and is not looked up elsewhere.
  dns: 127.0.0.1
  dns_search: .
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-probe: &probe
  interval: 5s
  timeout: 5s
  retries: 3
  start_period: 30s

x-node: &node
  <<: *role
  depends_on: [storage, coordinator]
  volumes: ["secrets:/secrets:ro", "spill:/data"]
  environment:
    <<: *certs
    BATON_STORAGE: storage.internal:5400
    BATON_COORDINATOR: coordinator.internal:5401
    BATON_PG_LISTEN: 0.0.0.0:5440
    BATON_LISTEN: 0.0.0.0:5540
    BATON_HTTP_LISTEN: 0.0.0.0:5640
    BATON_PASSWORD_FILE: /secrets/password
    BATON_TEMP_DIR: /data
    BATON_BUFFER_POOL: ${BATON_BUFFER_POOL:-}
    BATON_ROUTING: ${BATON_ROUTING:-}
    BATON_INVALIDATION: ${BATON_INVALIDATION:-}
  healthcheck:
    <<: *probe
    test: [CMD, /baton, health, --http, "127.0.0.1:5640"]

services:
  storage:
    <<: *role
    command: storage --dir /data --listen 0.0.0.0:5400
    volumes: ["secrets:/secrets:ro", "storage:/data"]
    networks:
      cluster: {aliases: [storage.internal]}
    healthcheck:
      <<: *probe
      test: [CMD, /baton, health, --grpc, "127.0.0.1:5400"]

  coordinator:
    <<: *role
    command: coordinator --dir /data --listen 0.0.0.0:5401 --storage storage.internal:5400
    depends_on: [storage]
    volumes: ["secrets:/secrets:ro", "coordinator:/data"]
    networks:
      cluster: {aliases: [coordinator.internal]}
    healthcheck:
      <<: *probe
      test: [CMD, /baton, health, --grpc, "127.0.0.1:5401"]

  node1:
    <<: *node
    command: node --id 1 --advertise node1.internal:5540
    networks:
      clients: {}
      cluster: {aliases: [node1.internal]}
    ports:
      - 127.0.0.1:${NODE1_PG_PORT:-5440}:5440
      - 127.0.0.1:${NODE1_GRPC_PORT:-5540}:5540
      - 127.0.0.1:${NODE1_HTTP_PORT:-5640}:5640

  node2:
    <<: *node
    command: node --id 2 --advertise node2.internal:5540
    networks:
      clients: {}
      cluster: {aliases: [node2.internal]}
    ports:
      - 127.0.0.1:${NODE2_PG_PORT:-5441}:5440
      - 127.0.0.1:${NODE2_GRPC_PORT:-5541}:5540
      - 127.0.0.1:${NODE2_HTTP_PORT:-5641}:5640

  node3:
    <<: *node
    command: node --id 3 --advertise node3.internal:5540
    networks:
      clients: {}
      cluster: {aliases: [node3.internal]}
    ports:
      - 127.0.0.1:${NODE3_PG_PORT:-5442}:5440
      - 127.0.0.1:${NODE3_GRPC_PORT:-5542}:5540
      - 127.0.0.1:${NODE3_HTTP_PORT:-5642}:5640

networks:
  clients: {}
  cluster: {internal: true}

volumes:
  storage: {}
  coordinator: {}
  # For sorts and joins that outgrow memory. Their files have no names, so nodes can share it.
  spill: {}
  secrets:
    name: ${COMPOSE_PROJECT_NAME:-baton}_secrets
