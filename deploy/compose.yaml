# Avocet with Kafka and a ClickHouse server, on one machine. docs/scaling.md says how to start it.
name: avocet

x-avocet: &avocet
  build: { context: .., dockerfile: deploy/Dockerfile }
  restart: unless-stopped
  depends_on:
    clickhouse: { condition: service_healthy }
    kafka: { condition: service_started }
  environment:
    AVOCET_CLICKHOUSE_URL: http://clickhouse:8123
    AVOCET_CLICKHOUSE_USER: avocet
    AVOCET_CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:?set CLICKHOUSE_PASSWORD}
    AVOCET_KAFKA_BROKERS: kafka:9092

services:
  api:
    <<: *avocet
    command: serve --listen 0.0.0.0
    ports: ['127.0.0.1:7340:7340']

  processor:
    <<: *avocet
    command: process
    deploy: { replicas: 2 }

  clickhouse:
    image: clickhouse/clickhouse-server:26.7
    restart: unless-stopped
    environment:
      CLICKHOUSE_USER: avocet
      CLICKHOUSE_PASSWORD: ${CLICKHOUSE_PASSWORD:?set CLICKHOUSE_PASSWORD}
    volumes: ['clickhouse:/var/lib/clickhouse']
    healthcheck:
      test: wget -q --spider http://127.0.0.1:8123/ping
      interval: 2s
      retries: 60

  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: PLAINTEXT://:9092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: PLAINTEXT://kafka:9092
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@kafka:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      # With no second replica, only the disk makes an acknowledgement durable.
      KAFKA_LOG_FLUSH_INTERVAL_MESSAGES: 1
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: ['kafka:/var/lib/kafka/data']

volumes:
  clickhouse:
  kafka:
