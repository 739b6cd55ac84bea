"""Runs a rig over a grid or a sample of its keys, and over seeds."""
