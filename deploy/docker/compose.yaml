# One rig with Mosquitto, InfluxDB and Grafana, all on this machine's loopback address.
# ./make-env.sh && docker compose up -d
name: wattrig

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

x-wattrig: &wattrig
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

services:
  wattrig:
    <<: [*service, *wattrig]
    init: true
    stop_grace_period: 45s
    command:
      - run-rig
      - ${MODE:?run make-env.sh}
      - ${RIG:?run make-env.sh}
      - --set=journal.path=/data
      - --set=mqtt.url=mqtt://mosquitto:1883
      - --set=mqtt.username="${RIG_NAME:?run make-env.sh}"
      - --set=mqtt.password_env=MQTT_PASSWORD
      - --set=influxdb.url=http://influxdb:8086
      - --set=influxdb.database=lab
      - --set=influxdb.username=rigs
      - --set=influxdb.password_env=INFLUXDB_PASSWORD
      - --set=web.listen=0.0.0.0:8080
      - --set=web.token_env=PAGE_TOKEN
    environment:
      MQTT_PASSWORD: ${MQTT_RIG_PASSWORD:?run make-env.sh}
      INFLUXDB_PASSWORD: ${INFLUXDB_WRITE_PASSWORD:?run make-env.sh}
      PAGE_TOKEN: ${PAGE_PASSWORD:?run make-env.sh}
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as u; u.urlopen('http://127.0.0.1:8080/healthz', timeout=5)"]
      start_period: 60s
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["data:/data", "./rigs:/rigs:ro"]
    group_add: [dialout, plugdev]
    # devices: [/dev/ttyUSB0]

  # Writes the rig's dashboard and alert rules, and ends.
  dashboards:
    <<: *wattrig
    command:
      - wattrig
      - grafana
      - ${RIG:?run make-env.sh}
      - --out=/provisioning
      - --set=influxdb.url=http://influxdb:8086
      - --set=influxdb.database=lab
    network_mode: none
    volumes: ["provisioning:/provisioning", "./rigs:/rigs:ro"]

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    command: [sh, /start-mosquitto.sh]
    environment:
      RIG_NAME: ${RIG_NAME:?run make-env.sh}
      MQTT_RIG_PASSWORD: ${MQTT_RIG_PASSWORD:?run make-env.sh}
      MQTT_VIEWER_PASSWORD: ${MQTT_VIEWER_PASSWORD:?run make-env.sh}
      MQTT_OPERATOR_PASSWORD: ${MQTT_OPERATOR_PASSWORD:?run make-env.sh}
    ports: ["127.0.0.1:1883:1883"]
    volumes: ["../mosquitto:/wattrig:ro", "./start-mosquitto.sh:/start-mosquitto.sh:ro"]

  influxdb:
    <<: *service
    image: influxdb:1.11.8
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DB: lab
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUXDB_ADMIN_PASSWORD:?run make-env.sh}
      INFLUXDB_WRITE_USER: rigs
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUXDB_WRITE_PASSWORD:?run make-env.sh}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUXDB_READ_PASSWORD:?run make-env.sh}
    ports: ["127.0.0.1:8086:8086"]
    volumes: ["influxdb:/var/lib/influxdb"]

  grafana:
    <<: *service
    image: grafana/grafana:12.2.0
    depends_on:
      dashboards:
        condition: service_completed_successfully
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run make-env.sh}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      INFLUXDB_USER: grafana
      INFLUXDB_PASSWORD: ${INFLUXDB_READ_PASSWORD:?run make-env.sh}
    ports: ["127.0.0.1:3000:3000"]
    volumes: ["grafana:/var/lib/grafana", "provisioning:/etc/grafana/provisioning:ro"]

volumes:
  data:
  grafana:
  influxdb:
  provisioning:
