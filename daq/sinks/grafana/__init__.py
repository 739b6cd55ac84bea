"""Grafana's dashboards, alert rules and data source, made from rig files."""
