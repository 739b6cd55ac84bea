"""Where scans go: MQTT, InfluxDB and Grafana."""
