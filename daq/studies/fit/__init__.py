"""Finds the parameters with which a rig's plants best repeat a record."""
