"""Live data to an MQTT broker, and set-points from it."""
