"""Forwarding from the journal to InfluxDB."""
