# docker compose -f deploy/compose/compose.yaml up -d --build
# Every port is on loopback, since nothing here but Grafana asks for a login.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging: {driver: local}

x-reliamon: &reliamon
  build: {context: ../.., dockerfile: deploy/Dockerfile}
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

services:
  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0
    ports: ["127.0.0.1:1883:1883"]
    volumes:
      - ./mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ../mosquitto.conf:/mosquitto/config/conf.d/reliamon.conf:ro
      - mosquitto:/mosquitto/data

  reliamon:
    <<: [*service, *reliamon]
    init: true
    stop_grace_period: 60s
    depends_on: [mosquitto]
    ports: ["127.0.0.1:10877:10877"]
    volumes:
      # The folder, since a mounted file keeps its old text when an editor replaces it.
      - ./reliamon:/etc/reliamon:ro
      - reliamon:/var/lib/reliamon

  # Checks the configuration, writes the alert rules, and ends.
  rules:
    <<: *reliamon
    network_mode: none
    command: [rules, -c, /etc/reliamon/reliamon.yaml, -o, /rules/reliamon.yml, --force]
    volumes:
      - ./reliamon:/etc/reliamon:ro
      - rules:/rules

  prometheus:
    <<: *service
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=400d
      - --web.external-url=http://localhost:9090
    depends_on:
      rules: {condition: service_completed_successfully}
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus.yml:/etc/prometheus/prometheus.yml:ro
      - rules:/rules:ro
      - prometheus:/prometheus

  alertmanager:
    <<: *service
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --web.external-url=http://localhost:9093
      - --cluster.listen-address=
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ./alertmanager.yml:/etc/alertmanager/alertmanager.yml:ro
      - alertmanager:/alertmanager

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    depends_on: [prometheus]
    environment:
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      GF_ANALYTICS_CHECK_FOR_PLUGIN_UPDATES: "false"
      GF_NEWS_NEWS_FEED_ENABLED: "false"
      GF_PLUGINS_PREINSTALL_DISABLED: "true"
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../../grafana/provisioning:/etc/grafana/provisioning:ro
      - ../../grafana/dashboards:/var/lib/grafana/dashboards:ro
      - grafana:/var/lib/grafana

volumes:
  mosquitto: {}
  reliamon: {}
  rules: {}
  prometheus: {}
  alertmanager: {}
  grafana: {}
