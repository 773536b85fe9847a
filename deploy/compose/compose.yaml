# Run ./setup.sh first. It writes config/ with random passwords; without it nothing starts.
name: pvwarden

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local

services:
  broker:
    <<: *service
    image: eclipse-mosquitto:2.0
    working_dir: /mosquitto/config
    # Mosquitto wants its files hashed and owned by its own user, so it gets a copy.
    command:
      - sh
      - -ec
      - |
        cp /run/broker/* .
        chown root:root passwords
        mosquitto_passwd -U passwords
        chown -R mosquitto:mosquitto . /var/lib/pvwarden-broker
        exec mosquitto -c mosquitto.conf
    ports: ["${BROKER_ADDRESS:-127.0.0.1}:8883:8883"]
    volumes:
      - ./config/broker:/run/broker:ro
      - broker:/var/lib/pvwarden-broker

  pipeline:
    <<: *service
    image: pvwarden
    pull_policy: build
    build:
      context: ../..
      dockerfile: deploy/Dockerfile
    command:
      - run
      - --site=/etc/pvwarden/site.toml
      - --broker=mqtts://broker:8883
      - --influx=http://influxdb:8086
      - --state=/var/lib/pvwarden
      - --listen=0.0.0.0:8750
    env_file: [config/users/pipeline.env, config/pipeline.env]
    environment:
      PVWARDEN_MQTT_CA: /etc/pvwarden/ca.crt
      PVWARDEN_INFLUX_ORG: pvwarden
    depends_on: [broker, influxdb]
    ports: ["127.0.0.1:8750:8750"]
    volumes:
      - ./config/site.toml:/etc/pvwarden/site.toml:ro
      - ./config/ca.crt:/etc/pvwarden/ca.crt:ro
      - pipeline:/var/lib/pvwarden
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    stop_grace_period: 30s

  influxdb:
    <<: *service
    image: influxdb:2.7
    env_file: [config/influxdb.env]
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_ORG: pvwarden
      DOCKER_INFLUXDB_INIT_BUCKET: pvwarden
      INFLUXD_REPORTING_DISABLED: "true"
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2

  grafana:
    <<: *service
    image: grafana/grafana:12.1.0
    env_file: [config/grafana.env]
    environment:
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      PVWARDEN_INFLUX_URL: http://influxdb:8086
      PVWARDEN_INFLUX_BUCKET: pvwarden
    depends_on: [influxdb]
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../../dashboards/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ../../dashboards/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ../../dashboards/provisioning/alerting:/etc/grafana/provisioning/alerting:ro
      - ../../dashboards/json:/etc/grafana/pvwarden:ro
      - grafana:/var/lib/grafana
    cap_drop: [ALL]

volumes:
  broker:
  pipeline:
  influxdb:
  influxdb-config:
  grafana:
