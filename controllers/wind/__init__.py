"""Trackers for small wind turbines."""
