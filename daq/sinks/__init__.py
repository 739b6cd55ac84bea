"""Where scans and events go: the journal, MQTT, InfluxDB and Grafana."""
