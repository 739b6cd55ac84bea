"""Drivers of devices that are no instruments: MQTT topics and replayed records."""
