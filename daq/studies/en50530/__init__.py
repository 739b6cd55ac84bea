"""Scores PV trackers after EN 50530."""
