"""Devices at work: polling, writing outputs and the safe state."""
